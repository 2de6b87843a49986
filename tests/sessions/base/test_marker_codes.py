import numpy as np
import pytest

from cabinlab.sessions.base.markers import MarkerReader
from tests.helpers import stream_info

STEADY_S = np.arange(300) / 100
# Stamps, codes, and the rows that are events. Each stream declares 100 Hz.
CASES = {
    "one code, sent now and then": (np.arange(10) * 0.4, [7] * 10, list(range(10))),
    "ten a second": (np.arange(10) * 0.1, [7] * 10, list(range(10))),
    "each code taken back": ([0, 0.01, 0.4, 0.41], [7, 0, 7, 0], [0, 2]),
    "two codes at once": ([0, 0.001, 0.4], [3, 7, 7], [0, 1, 2]),
    "short pulses": ([0, 0.01, 0.02, 0.4, 0.41, 0.42], [7] * 6, [0, 3]),
    "held": (STEADY_S, [7] * 300, [0]),
    "held through a dropout": (np.delete(STEADY_S, range(100, 200)), [7] * 200, [0]),
    "held, stamped in bursts": (np.repeat(np.arange(10) * 0.3, 30), [7] * 300, [0]),
    "held, sent at 30 Hz": (np.arange(90) / 30, [7] * 90, [0]),
    "held, stamped in ms": (STEADY_S * 1000, [0] * 100 + [7] * 200, [100]),
    "held, with no stamps": (STEADY_S * np.nan, [7] * 300, [0]),
}


@pytest.mark.parametrize("chunk_rows", [1, 7, 1000])
@pytest.mark.parametrize("case", CASES)
def test_a_repeated_code_is_an_event_unless_the_line_is_held(case, chunk_rows):
    time_s, codes, expected = map(np.array, CASES[case])
    reader = MarkerReader(stream_info("Trigger", ["code"], 100, type="Markers", dtype="int16"))
    found = []
    for first in range(0, len(codes), chunk_rows):
        rows = slice(first, first + chunk_rows)
        found += [first + row for row, _ in reader.read(codes[rows, None], time_s[rows])]
    assert found == expected.tolist()
