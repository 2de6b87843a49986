"""Trained models: their files and features, and running them live or offline."""
