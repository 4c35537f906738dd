"""Writing that either finishes or leaves the old file as it was."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from zonal.errors import InputError
from zonal.files.guard import check_unprotected


class WriteError(OSError):
    """The system refused a write, as on a full disk."""

    def __str__(self) -> str:
        return f"{self.filename}: could not be written ({self.strerror}), and is left as it was"


def check_writable(path: str | Path) -> None:
    """Refuse an output path that cannot or must not be written, before any long work starts."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path}: is a folder; give a file name")
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is not a regular file")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist")
    if not os.access(path.parent, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
        raise InputError(f"{path}: no permission to write")
    check_unprotected(path)


@contextmanager
def _blaming(path: str | Path) -> Iterator[None]:
    """A failure names the user's path, and not the temporary one."""
    try:
        yield
    except OSError as error:
        raise WriteError(error.errno, error.strerror or str(error), str(path)) from error
    except UnicodeEncodeError as error:
        around = error.object[max(error.start - 20, 0) : error.end + 20]
        raise InputError(f"{path}: the text {around!r} is not valid Unicode; rename it") from None


@contextmanager
def atomic_path(path: str | Path) -> Iterator[Path]:
    """Give a temporary path, with the same suffix, that replaces ``path`` if the block succeeds."""
    check_writable(path)
    target = Path(path).resolve()
    temporary = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
    try:
        with _blaming(path):
            yield temporary
            if target.exists():
                temporary.chmod(target.stat().st_mode)
            temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def atomic_files(folder: Path) -> Iterator[Path]:
    """Give a temporary folder, whose files move into ``folder`` once the block has written them all."""
    new = not folder.exists()
    try:
        with _blaming(folder):
            folder.mkdir(parents=True, exist_ok=True)
            with TemporaryDirectory(dir=folder, prefix=".") as scratch:
                yield Path(scratch)
                for file in sorted(Path(scratch).iterdir()):
                    file.replace(folder / file.name)
    finally:
        if new:
            with suppress(OSError):  # which it raises unless nothing was written
                folder.rmdir()
