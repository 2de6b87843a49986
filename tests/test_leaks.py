import threading

from PySide6.QtWidgets import QLabel

from tests.leaks import left_since, running


def test_a_thread_a_process_and_a_window_that_stay_are_named(qapp, start):
    before, stop = running(), threading.Event()
    threading.Thread(target=stop.wait, name="waiting").start()
    process, label = start(script="print('up', flush=True); input()"), QLabel()
    process.wait_for_line("up")
    left = left_since(before, patience_s=0)
    stop.set()
    process.kill()
    label.deleteLater()
    assert {"thread waiting", "widget QLabel"} <= set(left)
    assert any(text.startswith("process") and "input()" in text for text in left)
    assert left_since(before) == []
