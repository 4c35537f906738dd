"""Opening operators' files (PSS/E, CGMES, UCTE) with pypowsybl, which is an optional extra."""

import io
import logging
import zipfile
from pathlib import Path
from typing import Any

from zonal.errors import InputError
from zonal.files.limits import check_bytes, check_file

SUFFIXES = (".raw", ".rawx", ".uct", ".ucte", ".zip", ".xml", ".xiidm", ".iidm")


def is_powsybl_network(source: Any) -> bool:
    return any(kind.__module__.startswith("pypowsybl.network") for kind in type(source).__mro__)


def _profiles(folder: Path) -> list[Path]:
    return sorted(file for file in folder.iterdir() if file.suffix.lower() in (".xml", ".zip"))


def is_operator_file(path: Path) -> bool:
    """Whether this is one of their files, or a folder of CGMES profiles."""
    if path.is_dir():
        return bool(_profiles(path)) and not any(path.glob("*.csv"))
    return path.suffix.lower() in SUFFIXES


def _archive(file: Path) -> io.BytesIO:
    """A file as a zip archive in memory."""
    check_file(file)
    if file.suffix.lower() == ".zip":
        with zipfile.ZipFile(file) as archive:
            check_bytes(file, sum(member.file_size for member in archive.infolist()))
        return io.BytesIO(file.read_bytes())
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(file.name, file.read_bytes())
    return io.BytesIO(buffer.getvalue())


def _library() -> Any:
    logger = logging.getLogger("powsybl")
    level = logger.level
    logger.setLevel(logging.ERROR)  # it warns of extras of its own that reading does not need
    try:
        import pypowsybl
    except ImportError:
        raise InputError(
            'PSS/E, CGMES and UCTE files are read by pypowsybl: pip install "zonal[powsybl]"'
        ) from None
    finally:
        logger.setLevel(level)
    return pypowsybl


def open_grid(path: Path) -> Any:
    """The pypowsybl network in a file, or in a folder of CGMES profiles that may each be zipped."""
    library = _library()
    try:
        if path.is_dir() or path.suffix.lower() == ".zip":
            files = _profiles(path) if path.is_dir() else [path]
            return library.network.load_from_binary_buffers([_archive(file) for file in files])
        check_file(path)
        return library.network.load(path.absolute())
    except (library.PyPowsyblError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path}: cannot be read as PSS/E (versions 32, 33 and 35), CGMES (with its boundary set) or "
            f"UCTE: {' '.join(str(error).split())[:300]}"
        ) from error
