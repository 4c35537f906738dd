"""Telling operators' files apart (PSS/E, CGMES, UCTE), in folders and zip archives too."""

import io
import tempfile
import zipfile
import zlib
from pathlib import Path, PurePath
from typing import Any

from zonal.errors import InputError
from zonal.files.limits import check_bytes, check_file
from zonal.files.text import listing, read_text
from zonal.importers.powsybl.cgmes import open_cgmes
from zonal.importers.powsybl.psse import open_psse
from zonal.importers.powsybl.psse_records import read_raw, read_rawx
from zonal.importers.powsybl.source import Source
from zonal.importers.powsybl.ucte import open_ucte

_TEXT_SUFFIXES = (".raw", ".rawx", ".uct", ".ucte")
SUFFIXES = (*_TEXT_SUFFIXES, ".zip", ".xml", ".xiidm", ".iidm")


def is_powsybl_network(source: Any) -> bool:
    return any(kind.__module__.startswith("pypowsybl.network") for kind in type(source).__mro__)


def _profiles(folder: Path) -> list[Path]:
    return sorted(file for file in folder.iterdir() if file.suffix.lower() in (".xml", ".zip"))


def is_operator_file(path: Path) -> bool:
    """Whether this is one of their files, or a folder of CGMES profiles."""
    if path.is_dir():
        return bool(_profiles(path)) and not any(path.glob("*.csv"))
    return path.suffix.lower() in SUFFIXES


def _unzipped(files: dict[str, bytes]) -> dict[str, bytes]:
    """Files by name, with the members of each zip archive in its place."""
    found = {name: content for name, content in files.items() if not name.lower().endswith(".zip")}
    for name in sorted(files.keys() - found.keys()):
        try:
            with zipfile.ZipFile(io.BytesIO(files[name])) as archive:
                members = [m for m in archive.infolist() if not m.is_dir() and "__MACOSX/" not in m.filename]
                check_bytes(name, sum(map(len, found.values())) + sum(m.file_size for m in members))
                found |= {f"{name}/{member.filename}": archive.read(member) for member in members}
        except (zipfile.BadZipFile, zlib.error, RuntimeError) as error:  # the last is for a password
            raise InputError(f"{name} cannot be read as a zip archive: {error}") from error
    return found


def _open_text(path: Path) -> Source:
    text, suffix = read_text(path), path.suffix.lower()
    if suffix in (".uct", ".ucte"):
        return open_ucte(text)
    return open_psse(read_rawx(text) if suffix == ".rawx" else read_raw(text))


def open_grid(path: Path) -> Source:
    """The network in a file, or in a folder of CGMES profiles that may each be zipped."""
    if not path.is_dir() and path.suffix.lower() in _TEXT_SUFFIXES:
        return _open_text(path)
    files = _profiles(path) if path.is_dir() else [path]
    for file in files:
        check_file(file)
    contents = _unzipped(
        _unzipped({file.name: file.read_bytes() for file in files})
    )  # zips of zips are common
    grids = [name for name in contents if name.lower().endswith(_TEXT_SUFFIXES)]
    if not grids:
        return open_cgmes(contents)
    if len(grids) > 1:
        raise InputError(f"holds several grids ({listing(grids)}); unpack it and import one")
    with tempfile.TemporaryDirectory() as folder:
        (unpacked := Path(folder, PurePath(grids[0]).name)).write_bytes(contents[grids[0]])
        return _open_text(unpacked)
