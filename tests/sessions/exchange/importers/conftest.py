import contextlib

import pytest

from cabinlab.sessions import open_session
from cabinlab.sessions.exchange.importers import import_file
from cabinlab.sessions.exchange.importers.mapping import Mapping


@pytest.fixture
def load(tmp_path):
    """Imports a file, or text or bytes, and gives the open session with its `warnings`."""
    with contextlib.ExitStack() as stack:
        made = []

        def run(source, name="table.csv", **choices):
            if isinstance(source, str | bytes):
                (tmp_path / name).write_bytes(
                    source.encode() if isinstance(source, str) else source
                )
                source = tmp_path / name
            made.append(tmp_path / f"session-{len(made)}")
            result = import_file(source, made[-1], mapping=Mapping(**choices))
            session = stack.enter_context(open_session(made[-1]))
            session.warnings = " ".join(result.warnings)
            return session

        yield run
