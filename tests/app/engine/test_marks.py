from cabinlab.app.engine.marks import MarkBook
from cabinlab.devices.runtime.rig import DEFAULT_MARKERS
from cabinlab.sessions.base.markers import SPAN_CONVENTION, marker_events
from tests.helpers import stream_info

TRIAL, _, GLANCE, _, HAZARD, NOTE = DEFAULT_MARKERS


def kept(book):
    return [(m.label, m.onset_s, m.end_s) for m in book.marks.values() if not m.undone]


def test_undo_goes_back_step_by_step_and_the_lsl_markers_tell_the_same_story():
    sent = []
    book = MarkBook(lambda _, text, time_s: text and sent.append((time_s, text)))
    book.press(TRIAL, 1)
    book.press(GLANCE, 2)
    book.release(GLANCE.label, 3)
    book.press(HAZARD, 4)
    book.release(HAZARD.label, 4.1)
    book.press(TRIAL, 5)
    book.undo(6)
    assert kept(book) == [("trial", 1, None), ("map glance", 2, 3), ("hazard", 4, 4)]
    book.undo(6.5)
    book.press(NOTE, 7)
    book.press(TRIAL, 8)
    book.write_note(" sneezed ")
    assert kept(book) == [("trial", 1, 8), ("map glance", 2, 3), ("note: sneezed", 7, 7)]
    info = stream_info("x", ["label"], 0, dtype="text", details={SPAN_CONVENTION: "1"})
    assert [(e.label, e.onset_s, e.end_s) for e in marker_events(info, sent)] == kept(book)


def test_a_lost_window_lets_go_of_its_keys_but_toggles_stay_on():
    book, window = MarkBook(lambda *_: None), object()
    book.press(TRIAL, 1, window)
    book.press(GLANCE, 2, window)
    book.release_all(window, 3)
    assert kept(book) == [("trial", 1, None), ("map glance", 2, 3)]
    book.begin(10)
    book.end(12)
    book.undo(13)
    assert kept(book) == [("trial", 10, 12)]


def test_a_note_is_stored_as_it_is_typed_and_sent_once():
    sent = []
    book = MarkBook(lambda _, text, __: text and sent.append(text))
    book.press(NOTE, 1)
    for text in ("h", "ho"):
        book.write_note(text, finished=False)
    assert (kept(book), sent) == ([("note: ho", 1, 1)], [])
    book.write_note("hot")
    assert (kept(book), sent) == ([("note: hot", 1, 1)], ["note: hot"])
