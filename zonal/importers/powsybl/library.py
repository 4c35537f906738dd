"""Loading files with pypowsybl, an optional extra that tells its log what it alters and why it refuses."""

import io
import logging
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from typing import Any

from zonal.errors import InputError

_MAX_RECORDS = 1_000_000


@contextmanager
def _listening() -> Iterator[list[logging.LogRecord]]:
    """Collect the library's warnings instead of showing them."""
    logger, handler = logging.getLogger("powsybl"), BufferingHandler(_MAX_RECORDS)
    level, propagate = logger.level, logger.propagate
    logger.setLevel(logging.WARNING)
    logger.propagate = False
    logger.addHandler(handler)
    try:
        yield handler.buffer
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        logger.propagate = propagate


def _library() -> Any:
    try:
        with _listening():  # it warns of extras of its own that reading does not need
            import pypowsybl
    except ImportError:
        raise InputError(
            'PSS/E, CGMES and UCTE files are read by pypowsybl: pip install "zonal[powsybl]"'
        ) from None
    return pypowsybl


def _cause(error: Exception, log: list[str]) -> str:
    """The exception often says no more than "invalid", where the log has its root or the failed checks."""
    lines = [line for message in log for line in message.splitlines()]
    roots = [line.split(": ", 2)[-1] for line in lines if line.startswith("Caused by: ")]
    checks = [line for line in lines if " Unexpected " in line or line.startswith("Invalid content")]
    return " ".join("; ".join([str(error), *(roots[-1:] or checks[:3])]).split())[:400]


def load(files: Mapping[str, bytes], kind: str, parameters: Mapping[str, str] = {}) -> tuple[Any, list[str]]:
    """The network in these files of a ``kind``, given by name, and the warnings that reading it gave."""
    library, buffer = _library(), io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    with _listening() as records:
        try:
            grid = library.network.load_from_binary_buffers([buffer], dict(parameters))
        except library.PyPowsyblError as error:
            cause = _cause(error, [record.getMessage() for record in records])
            raise InputError(f"cannot be read as {kind}: {cause}") from error
        return grid, [record.getMessage() for record in records]
