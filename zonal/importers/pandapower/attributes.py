"""Which of pandapower's tables and columns the import honours, and which cannot affect a DC dispatch.

Any other that a network sets is named.
"""

import pandas as pd

from zonal.importers.notes import Known
from zonal.importers.pandapower.tables import Tables

_EVERY = ["name", "in_service", "bus", "*_bus"]
_LABELS = ["type", "std_type", "geo", "coords", "description", "origin_*", "uuid"]
_REACTIVE = ["*q_*mvar", "q?_mvar", "*vm_*pu", "cos_phi*", "*capabilit*", "curve_style"]
_SHORT_CIRCUIT = ["s_sc_*", "rx", "rx_m??", "r0*", "x0*", "c0_*", "g0_*", "*0_pu", "vk0*", "vkr0*", "mag0_*"]
_SHORT_CIRCUIT += ["si0_*", "xn_ohm", "rn_ohm", "vector_group", "k", "kappa", "lrc_pu", "max_ik_ka", "xdss_*"]
_SHORT_CIRCUIT += ["rdss_*", "pg_percent", "pt_percent", "oltc", "power_station_*", "current_source"]
_SHORT_CIRCUIT += ["generator_type", "endtemp_degree"]
_LIMITS = ["controllable", "min_p_mw", "max_p_mw"]
_POWER = ["p_mw", "scaling", "sn_mva", *_LIMITS]
_LOADING = ["max_loading_percent", "max_loading_percent_nminus1"]
_TAP = ["side", "pos", "neutral", "step_percent", "step_degree", "changer_type", "phase_shifter"]
_TRANSFORMER = ["sn_*mva", "vn_*_kv", "vk_*percent", "vkr_*percent", "pfe_kw", "i0_percent", "shift_*degree"]
_TRANSFORMER += ["tap_dependency_table", "id_characteristic_table", *(f"tap_{part}" for part in _TAP)]
_TAP_RANGE = ["tap*_min", "tap*_max"]  # the optimal power flow moves no tap
_THREE_PHASE = (["p_?_mw", "scaling"], ["sn_*mva"])
_COLUMNS = {  # honoured, and harmless
    "bus": (["vn_kv", "zone"], []),
    "load": (_POWER, ["const_*_percent"]),
    "gen": ([*_POWER, "slack"], ["slack_weight", "vn_kv"]),
    "sgen": (_POWER, []),
    "storage": ([*_POWER, "max_e_mwh", "min_e_mwh", "soc_percent"], []),
    "ext_grid": (_LIMITS, ["va_degree", "slack_weight"]),
    "motor": (["pn_mech_mw", "loading_percent", "efficiency_percent", "scaling"], ["*_n_percent", "vn_kv"]),
    "asymmetric_load": _THREE_PHASE,
    "asymmetric_sgen": _THREE_PHASE,
    "shunt": (["p_mw", "vn_kv", "step", "step_dependency_table", "id_characteristic_table"], ["max_step"]),
    "ward": (["p?_mw"], []),
    "xward": (["p?_mw"], ["?_ohm", "slack_weight"]),
    "dcline": (["p_mw", "min_p_mw", "max_p_mw", "loss_percent", "loss_mw"], []),
    "switch": (["element", "et", "closed", "z_ohm"], []),
    "impedance": (["xft_pu", "sn_mva"], ["r??_pu", "xtf_pu", "[gb][ft]_pu"]),
    "line": (
        ["length_km", "x_ohm_per_km", "max_i_ka", "df", "parallel", *_LOADING],
        ["r_ohm_per_km", "c_nf_per_km", "g_us_per_km", "alpha", "temperature_degree_celsius"],
    ),
    "trafo": (
        [*_TRANSFORMER, *_LOADING, *(f"tap2_{part}" for part in _TAP), "df", "parallel", "leakage_*_hv"],
        _TAP_RANGE,
    ),
    "trafo3w": ([*_TRANSFORMER, *_LOADING, "tap_at_star_point", "loss_side"], _TAP_RANGE),
    "poly_cost": (["element", "et", "cp1_eur_per_mw", "cp2_eur_per_mw2"], ["cq?_eur*"]),
    "pwl_cost": (["element", "et", "power_type", "points"], []),
}
_TABLES = Known(
    [*_COLUMNS, "bus_geodata", "trafo_characteristic_table", "shunt_characteristic_table"],
    ["res_*", "_*", "*_geodata", "measurement", "group", "svc", "ssc", "q_capability_*", "*_spline"],
)
_DEFAULTS = dict.fromkeys(["cp0_eur", "redispatch_up_eur_per_mw", "redispatch_down_eur_per_mw"], 0)
_DEFAULTS |= {"tap_dependent_impedance": False, "tdpf": False}


def name_unused(net: Tables) -> None:
    """Name what the network sets, and the case does not have."""
    in_use = {kind: [e for e in net.elements(kind) if e.flag("in_service", True)] for kind in _COLUMNS}
    for kind, (honours, harmless) in _COLUMNS.items():
        known = Known([*_EVERY, *honours], [*_LABELS, *_REACTIVE, *_SHORT_CIRCUIT, *harmless])
        table = pd.DataFrame([e.values for e in in_use[kind]], [e.label for e in in_use[kind]], dtype=object)
        net.notes.other_attributes(kind, table, known, _DEFAULTS)
    others = {kind: net.elements(kind) for kind in _TABLES.others(net.kinds)}
    net.notes.other_tables(
        {kind: [e.label for e in rows if e.flag("in_service", True)] for kind, rows in others.items()},
        _TABLES,
    )
