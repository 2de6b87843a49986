"""Finding the sessions in a study folder."""

from __future__ import annotations

from pathlib import Path

from .layout import RECORDING


def find_sessions(paths: list[Path]) -> list[Path]:
    """`paths`, with each study folder replaced by the sessions below it; none twice."""
    found: dict[Path, Path] = {}
    for path in paths:
        inside = []
        if path.is_dir() and not (path / RECORDING).exists():
            inside = sorted(
                file.parent
                for file in path.rglob(RECORDING)
                if not any(part.startswith(".") for part in file.relative_to(path).parts)
            )
        for session in inside or [path]:
            found.setdefault(session.resolve(), session)
    return list(found.values())
