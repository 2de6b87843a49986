"""What all views share: the theme, jobs, notices and lanes."""
