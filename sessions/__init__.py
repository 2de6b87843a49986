"""Sessions on disk. The names in `__all__` are public; submodules are not."""

from .base.errors import CabinlabError
from .base.notes import Note
from .base.predictions import Result
from .base.types import Event, StreamInfo
from .exchange.exporters import export_session
from .exchange.importers import import_file, import_labels, join_files
from .labelling.labels import Label
from .recording.protocol_log import read_protocol_runs
from .recording.recovery import recover
from .storage.retiming import Retimed, retime
from .storage.session import Session, Stream, open_session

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
