"""One frame of the live view, 64 channels × 1000 Hz × 10 s at 1400 × 900, beside pyqtgraph.

    xvfb-run -s "-screen 0 1400x900x24" python benchmarks/live_view.py

A frame takes in 25 ms of new samples and paints the view. Figures are means.
"""

import time
from collections.abc import Callable
from types import SimpleNamespace

import numpy as np
import pyqtgraph
from PySide6.QtWidgets import QApplication, QWidget

from cabinlab.sessions.base.records import Samples, StreamOpened
from cabinlab.sessions.base.types import StreamInfo
from cabinlab.widgets.models.record.live_rig import LiveRig
from cabinlab.widgets.record.traces import LiveTraceView

CHANNELS, RATE_HZ, SHOWN, NEW, FRAMES = 64, 1000, 10_000, 25, 100
DATA = np.random.default_rng(0).normal(0, 12, (SHOWN + NEW * FRAMES, CHANNELS)).astype("float32")
TIME_S = 100 + np.arange(len(DATA)) / RATE_HZ


def frame_ms(view: QWidget, take_in: Callable[[int], None]) -> float:
    view.resize(1400, 900)
    view.show()
    for _ in range(20):
        QApplication.processEvents()
        time.sleep(0.01)
    times_s = []
    for end in range(SHOWN, len(DATA), NEW):
        began_s = time.perf_counter()
        take_in(end)
        QApplication.processEvents()
        times_s.append(time.perf_counter() - began_s)
    view.close()
    return 1000 * float(np.mean(times_s))


def pyqtgraph_ms(decimate: bool) -> float:
    view = pyqtgraph.PlotWidget()
    view.setRange(xRange=(0, 10), yRange=(-50, 50 * CHANNELS), padding=0)
    curves = [view.plot(skipFiniteCheck=True) for _ in range(CHANNELS)]
    for curve in curves if decimate else ():
        curve.setDownsampling(ds=SHOWN // 1400, method="peak")

    def take_in(end: int) -> None:
        for index, curve in enumerate(curves):
            curve.setData(TIME_S[:SHOWN] - 100, DATA[end - SHOWN : end, index] + 50 * index)

    return frame_ms(view, take_in)


def cabinlab_ms() -> float:
    names = [f"E{number}" for number in range(CHANNELS)]
    info = StreamInfo(
        name="EEG",
        type="EEG",
        nominal_rate_hz=RATE_HZ,
        channel_names=names,
        units=["µV"] * CHANNELS,
    )
    waiting = [
        StreamOpened("EEG", info),
        Samples("EEG", TIME_S[:SHOWN], DATA[:SHOWN], TIME_S[SHOWN]),
    ]
    live = LiveRig(SimpleNamespace(receive=lambda: waiting))
    live.update(TIME_S[SHOWN])
    view = LiveTraceView(live)

    def take_in(end: int) -> None:
        rows = slice(end, end + NEW)
        waiting[:] = [Samples("EEG", TIME_S[rows], DATA[rows], TIME_S[rows][-1])]
        live.update(TIME_S[rows][-1])
        view.refresh()

    result = frame_ms(view, take_in)
    assert view.frames >= FRAMES, "some frames were not painted"
    return result


if __name__ == "__main__":
    app = QApplication([])
    ours, full, decimated = cabinlab_ms(), pyqtgraph_ms(False), pyqtgraph_ms(True)
    print(f"Cabinlab                    {ours:.1f} ms")
    print(f"pyqtgraph, all points       {full:.1f} ms: {full / ours:.1f}×  (target 5×)")
    print(f"pyqtgraph, min-max          {decimated:.1f} ms: {decimated / ours:.1f}×")
