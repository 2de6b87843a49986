"""What a test leaves running or open, where it would disturb the next one."""

import contextlib
import gc
import sys
import threading
import time

import psutil

# Each of these is started once, serves every later use, and ends with the program.
_SHARED_PROCESSES = ("resource_tracker", "LokyProcess")
_SHARED_THREADS = (
    "pytest_timeout",
    "tqdm_monitor",
    "ble",
    "ExecutorManager",
    "QueueFeeder",
    "Dask-Offload",
)

after_the_test = contextlib.ExitStack()


def tidy_up_later(close):
    """For a helper that opens something and is no fixture. It is called when the test is over."""
    after_the_test.callback(close)


def _threads():
    return {
        each: f"thread {each.name}"
        for each in threading.enumerate()
        # Python lists a library's own thread once it has called back, and never hears of its end.
        if not isinstance(each, threading._DummyThread)
        and not each.name.startswith(_SHARED_THREADS)
    }


def _processes():
    found = {}
    for child in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            command = " ".join(child.cmdline())
            if command and not any(name in command for name in _SHARED_PROCESSES):
                found[child] = f"process {command[-100:]}"
    return found


def _widgets():
    widgets = sys.modules.get("PySide6.QtWidgets")
    if not (widgets and (app := widgets.QApplication.instance())):
        return {}
    from PySide6.QtCore import QEvent
    from shiboken6 import getCppPointer

    app.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    return {
        getCppPointer(each)[0]: f"widget {type(each).__name__}"
        for each in app.topLevelWidgets()
        if not each.parent()
    }


def running():
    """A description of each thread, child process and window, by something that tells it apart."""
    return _widgets() | _threads() | _processes()


def left_since(before, patience_s=30.0):
    """What is new since `before`, and does not end by itself."""
    deadline_s = time.monotonic() + patience_s
    while left := [text for key, text in running().items() if key not in before]:
        if time.monotonic() > deadline_s:
            break
        gc.collect()
        time.sleep(0.05)
    return sorted(left)
