"""LSL senders that know nothing of Cabinlab, as scripts for another process."""

# Sample n holds n + channel / 4 and is stamped start + n / 1000. It sends until told to stop,
# and at every 500th sample a marker that names it.
COUNTER = """
import sys, threading, time, numpy as np, pylsl
name, channels = sys.argv[1], int(sys.argv[2])
signal = pylsl.StreamOutlet(pylsl.StreamInfo(name, "EEG", channels, 1000, "float32", name))
cues = pylsl.StreamOutlet(pylsl.StreamInfo(name + "-cues", "Markers", 1, 0, "string", name))
while not (signal.have_consumers() and cues.have_consumers()):
    time.sleep(0.01)
told = threading.Thread(target=input, daemon=True)
told.start()
start, sent = pylsl.local_clock(), 0
print("start", repr(start), flush=True)
while told.is_alive():
    time.sleep(0.01)
    rows = np.arange(sent, int((pylsl.local_clock() - start) * 1000))
    if len(rows):
        data = (rows[:, None] + np.arange(channels) / 4).astype("float32")
        signal.push_chunk(data, start + rows[-1] / 1000)
        sent = rows[-1] + 1
    for row in rows[rows % 500 == 0]:
        cues.push_sample([str(row)], start + row / 1000)
print("sent", sent, flush=True)
input()
"""

# The EEG of an EDF file in real time, once told to start. Its first 12 s only.
EDF = """
import sys, time, edfio, numpy as np, pylsl
name, path = sys.argv[1:]
signals = [each for each in edfio.read_edf(path).signals if each.label.startswith("EEG")]
rate = signals[0].sampling_frequency
data = np.column_stack([each.data for each in signals])[: int(12 * rate)].astype("float32")
info = pylsl.StreamInfo(name, "EEG", len(signals), rate, "float32", name)
info.set_channel_labels([each.label for each in signals])
info.set_channel_units("microvolts")
outlet = pylsl.StreamOutlet(info)
input()
start = pylsl.local_clock()
for row in range(0, len(data), 10):
    time.sleep(max(0, start + (row + 9) / rate - pylsl.local_clock()))
    outlet.push_chunk(data[row : row + 10], start + (row + 9) / rate)
print("sent", flush=True)
input()
"""

# Sample n holds n and is stamped start + n / 100, but is sent seconds later. Every tenth has a
# marker that names it.
LATE = """
import sys, time, pylsl
name, latency = sys.argv[1], float(sys.argv[2])
signal = pylsl.StreamOutlet(pylsl.StreamInfo(name, name, 1, 100, "float32", name))
cues = pylsl.StreamOutlet(pylsl.StreamInfo(name + "-cues", name, 1, 0, "string", name))
while not (signal.have_consumers() and cues.have_consumers()):
    time.sleep(0.01)
start = pylsl.local_clock() - latency
print("start", repr(start), flush=True)
for row in range(100_000):
    time.sleep(max(0, start + row / 100 + latency - pylsl.local_clock()))
    signal.push_sample([row], start + row / 100)
    if row % 10 == 0:
        cues.push_sample([str(row)], start + row / 100)
"""
