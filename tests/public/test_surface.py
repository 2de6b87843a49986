"""Programs written against a release keep working."""

import re

import pytest

import cabinlab.sessions
from tests.public.surface import ROOT, documented_facts, facts, promised


def test_everything_that_was_promised_still_holds():
    assert sorted(promised() - facts()) == []


def test_everything_that_is_offered_is_promised():
    new = sorted(documented_facts() - promised())
    assert not new, "If these are meant to be public, run `python -m tests.public.surface`."


def test_every_name_in_the_tables_of_the_api_page_is_promised():
    page = (ROOT / "docs/api.md").read_text("utf-8")
    cells = " ".join(line for line in page.splitlines() if line.startswith("|"))
    named = {word for code in re.findall(r"`([^`]+)`", cells) for word in re.findall(r"\w+", code)}
    assert named - set(re.findall(r"\w+", " ".join(promised()))) == {"drivers", "with"}


@pytest.mark.parametrize(
    ("changed", "broken"),
    [
        (lambda folder: None, "argument sessions.recover: session at 0"),
        (lambda session, force: None, "requires sessions.recover: session"),
    ],
)
def test_a_renamed_or_newly_required_argument_is_noticed(monkeypatch, changed, broken):
    changed.__annotations__ = {"return": "None"}
    monkeypatch.setattr(cabinlab.sessions, "recover", changed)
    assert broken in promised() - facts()
