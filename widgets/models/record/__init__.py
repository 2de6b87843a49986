"""State behind the Record workspace."""
