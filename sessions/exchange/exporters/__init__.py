"""Writing sessions in the formats that other programs read."""

from .exporting import FORMATS, Exported, export_session

__all__ = ["FORMATS", "Exported", "export_session"]
