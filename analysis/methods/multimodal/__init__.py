"""Features of EEG, pulse, skin and face, and their fusion (Siddharth and Trivedi, 2020)."""
