"""Remarks on input that was used, but perhaps not as its author meant."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

log = logging.getLogger(__name__)

_kept: ContextVar[list[str] | None] = ContextVar("notices", default=None)


def notice(text: str) -> None:
    kept = _kept.get()
    if kept is None:
        log.warning("%s", text)
    elif text not in kept:
        kept.append(text)


@contextmanager
def keeping_notices() -> Iterator[list[str]]:
    """Collect this thread's notices in a list, and log none of them."""
    kept: list[str] = []
    token = _kept.set(kept)
    try:
        yield kept
    finally:
        _kept.reset(token)
