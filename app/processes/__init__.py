"""Starting child processes, and trading messages with them."""
