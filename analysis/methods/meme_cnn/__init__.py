"""Driving activity from EOG glasses (Konior)."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .method import MemeCnn

__all__ = ["MemeCnn"]


def __getattr__(name: str) -> Any:
    # On first use, because every command imports this package for its analyses.
    if name == "MemeCnn":
        from .method import MemeCnn

        return MemeCnn
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
