"""Starting child processes, and trading records with them."""
