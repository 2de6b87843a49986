"""Training a method, and scoring it on data that it has not seen."""
