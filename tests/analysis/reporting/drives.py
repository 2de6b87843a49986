"""Sessions whose measures are known."""

import numpy as np

from cabinlab.sessions.recording.protocol_log import LogWriter
from tests.helpers import stream_info, write_session

TIME_S = np.arange(120 * 50 + 1) / 50


def vehicle(kept=slice(None), rate_hz=50, simulated=False, **channels):
    """Each channel is (values, unit)."""
    units = [unit for _, unit in channels.values()]
    info = stream_info("Car", channels, rate_hz, type="Vehicle", units=units, simulated=simulated)
    data = np.column_stack([values + 0 * TIME_S for values, _ in channels.values()])
    return info, data[kept].astype("f4"), TIME_S[kept]


def drive(folder, events=(), speed=20.0, simulated=False, **names):
    stream = vehicle(
        speed=(speed, "km/h"), kept=slice(None, None, 10), rate_hz=5, simulated=simulated
    )
    return write_session(folder, [stream], events, **names)


def log_protocol(folder, attempts, planned=None, text="", silent=False):
    """`attempts` holds (step, onset, end, outcome); one that was repeated is withdrawn."""
    blank = dict.fromkeys(("block", "label", "say", "sound", "clip", "expected"), "")
    count = planned or 1 + max(each[0] for each in attempts)
    plan = [blank | {"kind": "trial", "trial": n + 1, "name": "dialling"} for n in range(count)]
    log = LogWriter(folder, 0.0)
    header = dict.fromkeys(("method", "participant", "plan_id", "resumed_from"), "")
    header |= {"name": "phone", "seed": 7, "block_order": [], "notes": [], "next_step": 0}
    log.write("protocol", 0, format_version=1, text=text, plan=plan, silent=silent, **header)
    for step, onset_s, end_s, outcome in attempts:
        log.write("step", onset_s, step=step, stamp="clock")
        log.write("end", end_s, step=step, outcome=outcome)
        if outcome == "repeated":
            log.write("withdraw", end_s, steps=[step])
    if not planned:
        log.write("finish", attempts[-1][2])
    log.close(wait_s=30)
