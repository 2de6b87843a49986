"""State behind the Study workspace, and its import dialog."""
