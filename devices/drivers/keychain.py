"""Secrets live in the environment or the system's keyring, never in a rig, session or log."""

from __future__ import annotations

import os
from dataclasses import dataclass

from ...sessions.base.errors import CabinlabError


@dataclass(frozen=True)
class Secret:
    """A driver's `secret`. It is kept under `service`, for the value of `account_option`."""

    label: str
    variable: str
    service: str
    account_option: str

    def read(self, account: str) -> str:
        if value := os.environ.get(self.variable, "").strip():
            return value
        try:
            import keyring

            value = keyring.get_password(self.service, account)
        except Exception:  # each system's keyring fails in its own way
            value = None
        if not value:
            raise CabinlabError(
                f"No {self.label.lower()} is stored for this {self.account_option}. Enter it in "
                f"the device's settings in the window, or set the variable {self.variable}."
            )
        return value

    def store(self, account: str, value: str) -> None:
        try:
            import keyring

            keyring.set_password(self.service, account, value.strip())
        except Exception:
            raise CabinlabError(
                "This computer's keyring is missing or locked, so the "
                f"{self.label.lower()} was not saved. Set the variable {self.variable} instead."
            ) from None
