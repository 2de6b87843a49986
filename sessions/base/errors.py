"""The error that users are meant to read."""


class CabinlabError(Exception):
    """Bad input or a failed operation. The message is one line that names the cause."""


class Cancelled(CabinlabError):
    """Raised by a progress callback to end a long job, which then leaves nothing half-made."""

    def __init__(self) -> None:
        super().__init__("Cancelled.")


def refuse_later_format(what: object, version: int, newest: int) -> None:
    if version > newest:
        raise CabinlabError(
            f"{what} has format_version {version}, but this Cabinlab reads up to {newest}. "
            "Update Cabinlab."
        )


def describe(error: BaseException) -> str:
    """One line about any exception, fit for the window or the terminal."""
    if isinstance(error, CabinlabError):
        text = str(error)
    elif isinstance(error, OSError) and error.strerror:
        text = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    else:
        text = f"{type(error).__name__}: {error}"
    return " ".join(text.split())
