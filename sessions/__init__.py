"""Sessions on disk. The names in `__all__` are public; submodules are not."""

from .errors import CabinlabError
from .exporters import export_session
from .importers import import_file, import_labels, join_files
from .labels import Label
from .notes import Note
from .predictions import Result
from .protocol_log import read_protocol_runs
from .recovery import recover
from .retiming import Retimed, retime
from .session import Session, Stream, open_session
from .types import Event, StreamInfo

__all__ = [
    "CabinlabError",
    "Event",
    "Label",
    "Note",
    "Result",
    "Retimed",
    "Session",
    "Stream",
    "StreamInfo",
    "export_session",
    "import_file",
    "import_labels",
    "join_files",
    "open_session",
    "read_protocol_runs",
    "recover",
    "retime",
]
