"""A driver for each kind of device."""
