"""A folder of finished blocks, from which a run that was killed goes on."""

import hashlib
import json
import logging
from contextlib import suppress
from pathlib import Path

import numpy as np
import xarray as xr

from zonal.errors import InputError
from zonal.files.atomic import atomic_path
from zonal.files.netcdf import read_netcdf, write_netcdf
from zonal.files.text import listing

log = logging.getLogger(__name__)

_INPUTS = "inputs.json"
_NO_INPUTS = ("kernels",)  # a result records these, but a run may go on with others


def digest(dataset: xr.Dataset, attrs: tuple[str, ...] = ()) -> str:
    """A hash of a dataset's values and of the named attributes."""
    hashed = hashlib.sha256(repr([dataset.attrs.get(key) for key in attrs]).encode())
    for name in sorted(map(str, dataset.variables)):
        values = dataset.variables[name].values
        hashed.update(repr((name, values.shape)).encode())
        hashed.update(
            repr(values.tolist()).encode()
            if values.dtype == object
            else np.ascontiguousarray(values).tobytes()
        )
    return hashed.hexdigest()


class Checkpoint:
    """``inputs`` names all that the blocks depend on. A folder made for other inputs is refused."""

    def __init__(self, folder: str | Path, inputs: dict[str, object]) -> None:
        self.folder = Path(folder)
        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"{folder}: is a file; a checkpoint is a folder")
        if not self.folder.parent.is_dir():
            raise InputError(f"{folder}: the folder {self.folder.parent} does not exist")
        self.folder.mkdir(exist_ok=True)
        record = self.folder / _INPUTS
        if not record.exists() and any(not file.name.startswith(".") for file in self.folder.iterdir()):
            raise InputError(f"{folder}: holds other files; give a new or empty folder for the checkpoint")
        if record.exists():
            self._check(record, inputs)
        with atomic_path(record) as temporary:
            temporary.write_text(json.dumps({"kind": "checkpoint", **inputs}, indent=2), encoding="utf-8")

    def _check(self, record: Path, inputs: dict[str, object]) -> None:
        try:
            saved = json.loads(record.read_bytes())
        except ValueError:
            saved = None
        if not isinstance(saved, dict) or saved.get("kind") != "checkpoint":
            raise InputError(f"{record}: is damaged, or was not written by zonal; use another folder")
        changed = [
            name for name, value in inputs.items() if saved.get(name) != value and name not in _NO_INPUTS
        ]
        if changed and any(self.folder.glob("block-*.nc")):
            raise InputError(
                f"{self.folder}: holds blocks of a run with other inputs (changed: {listing(changed, 20)}); "
                "restore them to resume, or delete the folder to start again"
            )

    def _path(self, design: str, number: int) -> Path:
        return self.folder / f"block-{design.replace(' ', '-')}-{number + 1}.nc"

    def load(self, design: str, number: int) -> xr.Dataset | None:
        if not (path := self._path(design, number)).exists():
            return None
        try:
            return read_netcdf(path, "block")
        except InputError as error:
            log.warning("%s; it is solved again", error)
            return None

    def save(self, design: str, number: int, block: xr.Dataset) -> None:
        write_netcdf(block.assign_attrs(kind="block"), self._path(design, number))

    def remove(self) -> None:
        """Delete its own files, half-written ones too, and the folder if nothing else is in it."""
        for pattern in ("block-*.nc", f".{'[0-9a-f]' * 32}.*", _INPUTS):
            for file in list(self.folder.glob(pattern)):
                file.unlink()
        with suppress(OSError):
            self.folder.rmdir()
