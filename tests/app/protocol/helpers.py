import wave

import numpy as np

from cabinlab.app.engine.marks import MarkBook
from cabinlab.app.protocol.file import load_protocol
from cabinlab.app.protocol.plan import make_plan
from cabinlab.app.protocol.preparation import prepare
from cabinlab.app.protocol.runner import Runner
from cabinlab.app.protocol.stage import log_header
from cabinlab.sessions import Event, read_protocol_runs
from cabinlab.sessions.recording.protocol_log import LogWriter
from tests.leaks import tidy_up_later


def write_protocol(folder, text):
    (path := folder / "protocol.toml").write_text(text, encoding="utf-8")
    return path


def plan_of(folder, text, participant="P001"):
    return make_plan(load_protocol(str(write_protocol(folder, text)), folder), participant)


def write_tone(path, duration_s=0.2, silence_s=0.0):
    path.parent.mkdir(parents=True, exist_ok=True)
    tone = 8000 * np.cos(np.arange(round(duration_s * 16000)) / 5)
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, 16000, 0, "NONE", ""))
        file.writeframes(np.r_[np.zeros(round(silence_s * 16000)), tone].astype("<i2").tobytes())
    return path


class Rehearsal:
    """A runner on a clock that the test turns, with the real log."""

    def __init__(self, plan, folder, *, has_screen=False, first_step=0, prepared=None, book=None):
        folder.mkdir(exist_ok=True)
        self.has_screen, self.folder, self.now_s = has_screen, folder, 0.0
        book = book or MarkBook(lambda *_: None)
        self.mark, self.marks, self.played = book.publish, book.marks, []
        self._writer = LogWriter(folder, 0.0)
        tidy_up_later(self._writer.close)
        self.log = self._writer.write
        prepared = prepared or prepare(plan)
        self.log("protocol", 0.0, **log_header(prepared, first_step, "", False))
        self.runner = Runner(prepared, self, first_step, 0.0)

    def play(self, token, sound):
        self.played.append((token, sound))

    def hush(self):
        pass

    def until(self, time_s, step_s=0.125):
        while self.now_s < time_s:
            self.now_s = min(time_s, self.now_s + step_s)
            self.runner.tick(self.now_s, self.now_s)

    def act(self, action, time_s):
        self.until(time_s)
        self.runner.act(action, time_s)

    def events(self, source="protocol"):
        return [
            Event(m.onset_s, m.end_s - m.onset_s, m.label, m.source)
            for m in self.marks.values()
            if m.source == source and not m.undone
        ]

    def spans(self, source="protocol"):
        return [(e.label, round(e.onset_s, 6), round(e.end_s, 6)) for e in self.events(source)]

    def as_run(self):
        self._writer.close(wait_s=30)
        return read_protocol_runs(self.folder)[-1]
