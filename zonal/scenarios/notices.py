"""Warnings that would otherwise be repeated for every snapshot."""

import logging

log = logging.getLogger(__name__)


class Notices:
    """Logs each kind of warning once."""

    def __init__(self, *, silent: bool = False) -> None:
        self._silent = silent
        self._given: set[str] = set()

    def __call__(self, message: str, *values: object) -> None:
        if not self._silent and message not in self._given:
            self._given.add(message)
            log.warning(message, *values)
