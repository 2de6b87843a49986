"""The manual's links, names and quoted messages are true to the product."""

import ast
import importlib
import re

import pytest

from cabinlab.app.cli import build_parser
from tests.manual.pages import PAGES, ROOT, text

ALL_PAGES = [*PAGES.values(), ROOT / "CONTRIBUTING.md", ROOT / "CHANGELOG.md"]


def test_the_source_files_that_pages_name_exist():
    everything = "\n".join(page.read_text("utf-8") for page in ALL_PAGES)
    named = re.findall(
        r"\b(?:analysis|app|devices|sessions|tests|widgets)/[\w/]*(?:/|\.py)(?=`)", everything
    )
    assert len(named) > 20 and [each for each in named if not (ROOT / each).exists()] == []


@pytest.mark.parametrize("page", ALL_PAGES, ids=lambda page: page.stem)
def test_links_lead_to_a_file_and_heading(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.is_file()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_every_public_name_and_command_is_listed():
    listed = set(re.findall(r"`(?:[\w.]+\.)?(\w+)[`(]", text("api")))
    for module in ("sessions", "devices", "analysis", "analysis.entropy", "analysis.ppg"):
        assert set(importlib.import_module(f"cabinlab.{module}").__all__) <= listed
    names = re.findall(r"^    (\w+)", build_parser().format_help().split("COMMAND\n")[1], re.M)
    assert len(names) > 20 and set(names) <= listed


def test_troubleshooting_quotes_real_messages():
    folders = ("analysis", "app", "devices", "sessions", "widgets")
    paths = [ROOT / "run.py", *(path for name in folders for path in (ROOT / name).rglob("*.py"))]
    said = "\n".join(
        node.value
        for path in paths
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    )
    cells = re.findall(r"^\| (`.*?`) \|", text("troubleshooting"), re.M)
    quoted = re.findall("`(.*?)`", " ".join(cells))
    assert len(quoted) > 20 and [each for each in quoted if each not in said] == []
