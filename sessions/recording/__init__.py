"""A running recording, its journal, and recovering it."""
