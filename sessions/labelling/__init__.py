"""Labels, coding schemes, and labels as tables."""
