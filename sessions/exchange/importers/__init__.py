"""Making sessions and label layers from other programs' files."""

from .importing import Imported, import_file
from .join import join_files
from .label_files import import_labels

__all__ = ["Imported", "import_file", "import_labels", "join_files"]
