"""Rigs, and keeping their devices running."""
