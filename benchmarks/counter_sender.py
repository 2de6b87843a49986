"""An LSL sender for the benchmarks: `python counter_sender.py NAME CHANNELS RATE_HZ [--jitter]`.

The last channel counts samples. The others are noise under 10-20 names, so that models accept it.
With `--jitter`, a chunk is stamped when it is sent, as many real senders do.
"""

import sys
import time

import numpy as np
import pylsl

SITES = ["F3", "F4", "F7", "F8", "T7", "T8", "P7", "P8", "O1", "O2"]


def main(name: str, channels: int, rate_hz: int, jitter: bool) -> None:
    info = pylsl.StreamInfo(name, "EEG", channels, rate_hz, pylsl.cf_float32, name)
    info.set_channel_labels([*SITES, *(f"E{n}" for n in range(len(SITES), channels))])
    outlet = pylsl.StreamOutlet(info)
    noise = np.random.default_rng(0).normal(0, 12, (7 * rate_hz, channels)).astype("float32")
    start_s, sent = pylsl.local_clock(), 0
    while True:
        time.sleep(0.02)
        rows = np.arange(sent, int((pylsl.local_clock() - start_s) * rate_hz))
        if len(rows):
            data = noise[rows % len(noise)]
            data[:, -1] = rows
            outlet.push_chunk(data, pylsl.local_clock() if jitter else start_s + rows[-1] / rate_hz)
            sent = rows[-1] + 1


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]), "--jitter" in sys.argv[4:])
