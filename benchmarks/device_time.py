"""The error of counter times, apart from a constant delay, with 30 ms bursts and 3 % loss."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.sessions.clock.test_timing import over_radio, place, spread_ms

SEEDS = range(10)
CASES = [
    (3600, {"ppm": 100}, "target: under 2 ms"),
    (3600, {"ppm": -100}, "target: under 2 ms"),
    (3600, {"ppm": 100, "warm_up_ppm": 10}, ""),
    (3600, {"ppm": 20}, ""),
    (3600, {"ppm": 2}, "packets stay in step with the bursts"),
    (600, {"ppm": 100}, ""),
    (600, {"ppm": 20}, "packets stay in step with the bursts"),
    (600, {"ppm": 20, "rate_hz": 51.2}, ""),
]

if __name__ == "__main__":
    for duration_s, radio, remark in CASES:
        errors_ms = []
        for seed in SEEDS:
            counter_s, true_s, arrivals = over_radio(duration_s, seed=seed, **radio)
            timing = place(counter_s, arrivals, radio.get("rate_hz", 100))
            errors_ms.append(spread_ms(timing, true_s))
        print(
            f"{duration_s} s, {radio}: {max(errors_ms):.2f} ms at worst of {len(SEEDS)}  {remark}"
        )
