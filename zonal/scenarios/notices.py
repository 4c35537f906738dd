"""Warnings that would otherwise be repeated for every snapshot."""

import logging

log = logging.getLogger(__name__)


class Notices:
    """Logs each kind of warning once."""

    def __init__(self) -> None:
        self._given: set[str] = set()

    def __call__(self, message: str, *values: object) -> None:
        if message not in self._given:
            self._given.add(message)
            log.warning(message, *values)
