import numpy as np

from cabinlab.sessions.labelling.labels import Label

ROWS = np.r_[0:400, 550:1000]
EEG_S = ROWS / 100
# Channel 0 counts samples, so that a lost or shifted one shows exactly.
EEG = np.column_stack([ROWS, 50 * np.sin(ROWS / 7)]).astype("f4")
EVENTS = [(1.0, 0.0, "=1+1"), (6.0, 2.5, "左折, slow")]
LABELS = [
    Label(0.123456, 1.000004, "glance", 3, {"target": "mirror (left)", "Side": "L"}, video="Face"),
    Label(0.5, 2, "glance", attributes={"subject": "driver"}, note="secret <b>&\nremark"),
    Label(0.75, 1, "glance", origin="model:run-01"),
    Label(2, 0, "@blink|slow", 10),
    Label(3, 0, "glance"),
]
