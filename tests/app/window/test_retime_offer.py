"""Review offers to mend a session that an earlier method timed wrongly."""

import pytest

from cabinlab.app.window.main_window import REVIEW
from tests.sessions.storage.test_retiming import shifted_session


def test_review_offers_to_retime_and_then_shows_the_new_times(open_window, tmp_path):
    folder = shifted_session(tmp_path / "old")
    user = open_window()
    user.window.review(folder)
    assert "1.500 s off" in user.notice("retime").label.text()
    user.click(user.notice("retime").buttons["Retime"])
    user.wait(lambda: "EEG: moved by up to 1.5000 s" in user.notice("retime").label.text())
    session = user.wait(lambda: user.window.workspaces[REVIEW].page).review.subject.session
    assert session.streams["EEG"].time_s[-1] == pytest.approx(59.99)
