import threading
import time

import pytest
from PySide6.QtCore import QObject
from PySide6.QtWidgets import QWidget

from cabinlab.sessions.base.errors import CabinlabError
from cabinlab.widgets.common.jobs import Job, JobRunner

PATIENCE_MS = 30_000


@pytest.fixture
def runner(qapp):
    owner = QObject()
    yield JobRunner(owner)
    owner.deleteLater()


def settle(qtbot, runner):
    """Until every job, wanted or not, has ended and been deleted."""
    qtbot.waitUntil(lambda: not runner.findChild(Job), timeout=PATIENCE_MS)


def endless(progress):
    while True:
        progress(0.5, "Half")
        time.sleep(0.005)


def test_a_failure_is_told_once_the_runner_is_idle(qtbot, runner):
    def work(progress):
        raise CabinlabError("No good.")

    heard = []
    runner.busy_changed.connect(heard.append)
    runner.start(work, heard.append, heard.append)
    settle(qtbot, runner)
    assert heard == [True, False, "No good."]


def test_a_replaced_job_is_not_heard_though_it_ends_last(qtbot, runner):
    release, heard = threading.Event(), []
    runner.start(lambda _: release.wait(30) and "old", heard.append)
    runner.start(lambda _: "new", heard.append)
    qtbot.waitUntil(lambda: not runner.busy, timeout=PATIENCE_MS)
    release.set()
    settle(qtbot, runner)
    assert heard == ["new"]


def test_cancel_stops_the_newest_and_abandon_the_rest(qtbot, runner):
    heard = []
    with qtbot.waitSignal(runner.progressed, timeout=PATIENCE_MS) as progress:
        for name in ("first", "second"):
            runner.add(endless, heard.append, cancelled=lambda name=name: heard.append(name))
    assert progress.args == [0.5, "Half"]
    with qtbot.waitSignal(runner.ended, timeout=PATIENCE_MS):
        runner.cancel()
    assert runner.busy
    runner.abandon()
    settle(qtbot, runner)
    assert heard == ["second"] and not runner.busy


def test_deleting_the_owner_stops_the_work(qtbot):
    def work(progress):
        try:
            endless(progress)
        finally:
            stopped.set()

    owner, stopped, heard = QObject(), threading.Event(), []
    JobRunner(owner).start(work, heard.append, heard.append, lambda: heard.append("cancelled"))
    owner.deleteLater()
    qtbot.waitUntil(stopped.is_set, timeout=PATIENCE_MS)
    assert not heard


def test_a_window_that_only_its_job_refers_to_goes_after_the_job(qtbot):
    class Window(QWidget):
        def take(self, result):
            seen.append(result)

    seen, window = [], Window()
    JobRunner(window).start(lambda _: "result", window.take)
    window.destroyed.connect(lambda: seen.append("gone"))
    del window
    qtbot.waitUntil(lambda: len(seen) == 2, timeout=PATIENCE_MS)
    assert seen == ["result", "gone"]
