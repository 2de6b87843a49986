"""Phone distraction from the complexity of EEG (Zuo et al., 2022)."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .method import MseBilstm

__all__ = ["MseBilstm"]


def __getattr__(name: str) -> Any:
    # On first use, because every command imports this package for its analyses.
    if name == "MseBilstm":
        from .method import MseBilstm

        return MseBilstm
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
