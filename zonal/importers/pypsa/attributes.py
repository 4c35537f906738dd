"""Which of PyPSA's tables and attributes the import honours, and which cannot affect a DC dispatch.

Any other that a network sets is named. Outputs are results, and set nothing.
"""

from typing import Any

import pandas as pd

from zonal.files.text import listing
from zonal.importers.notes import Known, Notes
from zonal.importers.pypsa.grid import Grid

AREA_COLUMNS = ("country", "zone", "area")
_LABELS = ["type", "carrier", "control", "location", "unit"]
_INVESTMENT = ["*_nom_mod", "capital_cost", "overnight_cost", "discount_rate", "fom_cost", "terrain_factor"]
_INVESTMENT += ["build_year", "lifetime", "weight"]
_SIZE = ["?_nom", "?_nom_extendable", "?_nom_min", "?_nom_max", "?_nom_set"]
_BRANCH = ["bus0", "bus1", "active", "type", "num_parallel", "x", "s_max_pu", "v_ang_max", *_SIZE]
_GENERATOR = ["bus", "active", "sign", "carrier", "p_min_pu", "p_max_pu", "p_set", "committable", *_SIZE]
_GENERATOR += ["marginal_cost", "marginal_cost_quadratic", "ramp_limit_up", "ramp_limit_down"]
_HELD = Known(["*"])  # held at one power, which is said, so their own attributes add nothing

_KNOWN = {
    "buses": Known(["v_nom", "x", "y", "carrier", *AREA_COLUMNS], ["v_mag_pu_*", *_LABELS]),
    "loads": Known(["bus", "active", "sign", "p_set"], ["q_set", *_LABELS]),
    "generators": Known(_GENERATOR, ["q_set", "efficiency", *_LABELS, *_INVESTMENT]),
    "lines": Known([*_BRANCH, "length"], ["r", "g", "b", "v_nom", *_LABELS, *_INVESTMENT]),
    "transformers": Known([*_BRANCH, "model", "r", "g", "b", "tap_*", "phase_shift*"], _INVESTMENT),
    "shunt_impedances": Known(["bus", "active", "sign", "g"], ["b", "v_nom"]),
    "links": _HELD,
    "storage_units": _HELD,
    "stores": _HELD,
}
_TABLES = Known([*_KNOWN, "line_types", "transformer_types"], ["carriers", "shapes", "sub_networks"])
_STORAGE = ["bus", "active", "sign", "p_min_pu", "p_max_pu", "max_hours", "efficiency_*", "marginal_cost"]
_NOT_HELD = {
    "links": Known(
        ["bus*", "active", "p_min_pu", "p_max_pu", *_SIZE],
        ["length", "cyclic_delay*", *_LABELS, *_INVESTMENT],
    ),
    "storage_units": Known([*_STORAGE, "*state_of_charge*", *_SIZE], ["q_set", *_LABELS, *_INVESTMENT]),
}


def _set_by(component: Any, attribute: str) -> pd.Index:
    """The elements with a static value, a series or a curve that is neither blank nor the default."""
    default = component.defaults["default"].get(attribute, "")
    found = pd.Index([], dtype=object)
    static = component.static.filter([attribute]).T
    for values in (static, component.dynamic.get(attribute, pd.DataFrame())):
        found = found.append(values.columns[(values.notna() & (values != default)).any()])
    if (curves := component.piecewise.get(attribute)) is not None:
        found = found.append(curves.columns.get_level_values(0))
    return found.unique()


def _name_others(component: Any, known: Known, elements: pd.Index, notes: Notes) -> None:
    """PyPSA's own attributes get a note each. A user's columns share one, as there are often many."""
    kind, defaults = component.list_name, component.defaults
    inputs = defaults.index[~defaults["status"].str.startswith("Output")].drop("name")
    for attribute in known.others(inputs):
        notes.unused(_set_by(component, attribute).intersection(elements), f"the {attribute} of {kind}")
    given = component.static.columns.append(pd.Index(list(component.dynamic))).unique()
    listed = {*defaults.index, *known.honours, *known.harmless}
    own = {name: _set_by(component, name).intersection(elements) for name in given if name not in listed}
    own = {name: concerned for name, concerned in own.items() if len(concerned)}
    concerned = elements[elements.isin([name for names in own.values() for name in names])]
    notes.unused(concerned, f"what PyPSA does not define for {kind} ({listing(own, 50)})")


def name_unused(grid: Grid, free: dict[str, pd.Index]) -> None:
    """Name what the network sets, and the case does not have. ``free`` links and storage are not held."""
    components, notes = {c.list_name: c for c in grid.n.components.values()}, grid.notes
    notes.other_tables({kind: c.static.index for kind, c in components.items()}, _TABLES)
    for kind, known in _KNOWN.items():
        component = components[kind]
        table = component.static
        _name_others(component, known, table.index[table["active"]] if kind != "buses" else grid.buses, notes)
        for attribute, series in component.dynamic.items():
            strangers = series.columns.difference(table.index)
            notes.unused(strangers, f"the series of {attribute} for names that are not among the {kind}")
            if attribute in component.defaults.index and not component.defaults.at[attribute, "varying"]:
                notes.unused(series.columns, f"the series of {attribute}, which is static for {kind}")
    for kind, names in free.items():
        if len(names):
            _name_others(components[kind], _NOT_HELD[kind], names, notes)
