"""The manual's pages, and the examples on them."""

import re
import shlex
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = {path.stem: path for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}


def text(page):
    return PAGES[page].read_text("utf-8")


def blocks(page, language):
    found = re.findall(r"```(\w*)\n(.*?)```", text(page), re.S)
    return [body for kind, body in found if kind == language]


def commands(page, start="cabinlab "):
    """The words after `start`, of each such line in the page's shell blocks."""
    for block in blocks(page, "sh"):
        for name, value in re.findall(r'^(\w+)="(.*?)"', block, re.S | re.M):
            block = block.replace(f"${name}", " ".join(value.split()))
        for line in block.replace("\\\n", " ").splitlines():
            if line.startswith(start):
                yield shlex.split(line.removeprefix(start), comments=True)
