"""What the engine and the processes around it tell each other."""
