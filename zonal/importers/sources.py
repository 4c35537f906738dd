"""Telling the formats apart, and handing each to its reader."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from zonal.errors import InputError
from zonal.files.netcdf import is_netcdf
from zonal.importers.gmlc.read import from_gmlc
from zonal.importers.gmlc.tables import source_data
from zonal.importers.matpower.matlab import read_m, read_mat
from zonal.importers.matpower.read import from_matpower
from zonal.importers.network import Network
from zonal.importers.pandapower.read import from_pandapower
from zonal.importers.pandapower.tables import read_json
from zonal.importers.powsybl.files import is_operator_file, is_powsybl_network, open_grid
from zonal.importers.powsybl.read import from_powsybl
from zonal.importers.pypsa.files import is_pypsa_network
from zonal.importers.pypsa.read import from_pypsa
from zonal.inputs.snapshots import Snapshot

_FORMATS = (
    "MATPOWER (.m, .mat), PyPSA (.nc or a CSV folder), pandapower (.json), RTS-GMLC's folder, "
    "PSS/E (.raw, .rawx), CGMES (.zip or a folder) and UCTE (.uct)"
)


def _from_file(path: Path) -> Network:
    suffix = path.suffix.lower()
    if is_operator_file(path):
        return from_powsybl(open_grid(path), path.resolve().stem)
    if suffix in (".m", ".mat"):
        return from_matpower(read_m(path) if suffix == ".m" else read_mat(path), path.stem)
    if suffix == ".json":
        return from_pandapower(read_json(path), path.stem)
    raise InputError(f"{path}: is in no format that can be imported; those are {_FORMATS}")


def _from_object(source: Any) -> Network:
    if is_powsybl_network(source):
        return from_powsybl(source, source.name or "network")
    if hasattr(source, "baseMVA") and hasattr(source, "attributes"):  # matpowercaseframes.CaseFrames
        fields = {name: getattr(source, name) for name in source.attributes}
        return from_matpower(fields, getattr(source, "name", "") or "network")
    if not isinstance(source, Mapping):
        raise InputError(f"cannot import a {type(source).__name__}; the formats are {_FORMATS}")
    if isinstance(source.get("line"), pd.DataFrame):
        return from_pandapower(source, source.get("name") or "network")
    return from_matpower(source, "network")


def read_network(source: Any, snapshot: Snapshot | None, simple: bool) -> Network:
    """The network in a file, folder or object."""
    path = Path(source) if isinstance(source, str | Path) else None
    if path and not path.exists():
        raise InputError(f"{path}: no such file or folder")
    if path and path.is_dir() and (folder := source_data(path)):
        return from_gmlc(folder, snapshot, simple)
    if is_pypsa_network(source) or (
        path and not is_operator_file(path) and (path.is_dir() or is_netcdf(path))
    ):
        return from_pypsa(source, snapshot, simple)
    if snapshot is not None:
        raise InputError("only PyPSA networks and RTS-GMLC folders have snapshots to choose from")
    try:
        return _from_file(path) if path else _from_object(source)
    except ZeroDivisionError:
        raise InputError("a rated power, nominal voltage, efficiency or number of circuits is zero") from None
