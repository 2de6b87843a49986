"""State behind the Review workspace."""
