"""How long jobs report progress."""

from collections.abc import Callable

# Called with the share done, from 0 to 1, and what is being done. It may raise `Cancelled`.
Progress = Callable[[float, str], None]


def no_progress(share: float, text: str) -> None:
    """The default of every `progress` argument.

    Parameters
    ----------
    share
        How much is done, from 0 to 1.
    text
        What is being done.
    """
