"""What a method must be, what it is given, and where it is found."""
