"""Reading CSV, TSV and xlsx as people really save them, and writing them."""
