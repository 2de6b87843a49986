"""A session's HDF5 files: writing them, and reading them as a `Session`."""
