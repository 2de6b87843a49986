"""The fixed-width header that EDF and BDF share, for the reader and the writer."""

# Marks filler in exports. MNE leaves out whatever starts with BAD_ACQ_SKIP.
GAP = "BAD_ACQ_SKIP_gap"
EDF_MAGIC = b"0       "
BDF_MAGIC = b"\xffBIOSEMI"
# (name, bytes) after the magic.
FILE_FIELDS = (
    ("patient", 80),
    ("recording", 80),
    ("date", 8),
    ("time", 8),
    ("header size", 8),
    ("variant", 44),
    ("number of records", 8),
    ("record duration", 8),
    ("number of signals", 4),
)
# Each of these is stored for all signals before the next begins.
SIGNAL_FIELDS = (
    ("label", 16),
    ("transducer", 80),
    ("unit", 8),
    ("physical minimum", 8),
    ("physical maximum", 8),
    ("digital minimum", 8),
    ("digital maximum", 8),
    ("prefiltering", 80),
    ("samples per record", 8),
    ("reserved", 32),
)
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
