"""The report on one hour's result."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from zonal.files.text import listing
from zonal.inputs.scenarios import scenarios_of
from zonal.reports.answer import SHED, advice, certainty, run_note, saving, warnings_of
from zonal.reports.charts import STAGES, convergence, stage_costs
from zonal.reports.congestion import MAP_CAPTION, Congestion
from zonal.reports.reasons import reasons
from zonal.reports.risks import risk_section
from zonal.reports.section import Map, Picture, Section, Table, columns, money
from zonal.results.wording import counted, title
from zonal.studies.compare.comparison import zone_volumes

MOST_LISTED = 100  # nodes whose names a terminal shows
_LINES = {
    "line": "Line",
    "from_node": "From",
    "to_node": "To",
    "set_aside": "Set aside MW",
    "rating": "Rating MW",
    "flow": "Day-ahead flow MW",
}


def sections(result: xr.Dataset, brief: bool) -> list[Section]:
    """``brief`` leaves out what takes time and only a page shows."""
    heading, congestion = title(result), Congestion(result)
    sheds = float(result["probability"].values @ (result["shedding"].values.sum(axis=1) > SHED))
    marked = result if brief else congestion.marked(result)
    found = [
        Section(
            heading,
            [advice(result), saving(result), certainty(result)],
            warnings=warnings_of(result, sheds),
            map=lambda: Map([congestion.frame(marked, "", heading)], caption=MAP_CAPTION),
        )
    ]
    if "zone_of" in result:
        why = [] if brief or result.sizes["zone"] == 1 else list(reasons(result, congestion))
        found += [_zones(result, why), _set_aside(result)]
    found += [] if brief else [_binding(marked)]
    found += [_prices(result)] if "price" in result else []
    found += [] if brief else _risks(result)
    return [*found, cost_section(result), _units(result), *_rules(result), _run(result), _inputs(result)]


def cost_section(dataset: xr.Dataset) -> Section:
    frame = pd.DataFrame(
        {"Stage": list(STAGES.values()), "Cost $": [float(dataset[name]) for name in STAGES]}
    )
    caption = "Balancing is negative where extra wind saves more fuel than shortfalls cost."
    picture = Picture("costs", caption, partial(stage_costs, dataset))
    return Section("Cost by stage", pictures=[picture], tables=[Table("costs", frame)])


def members_table(hour: xr.Dataset) -> Table:
    members = hour["node"].to_series().groupby(hour["zone_of"].values, sort=False)
    small = hour.sizes["node"] <= MOST_LISTED
    named = members.agg(", ".join if small else partial(listing, limit=30))
    named = named.sort_index(key=hour.indexes["zone"].get_indexer)
    frame = pd.DataFrame({"Zone": named.index, "Nodes": named.values})
    return Table("members", frame, printed=small and len(frame) > 1)


def _zones(result: xr.Dataset, why: list[str]) -> Section:
    headers = {
        "zone": "Zone",
        "zone_nodes": "Nodes",
        "zone_up": "Up MW",
        "zone_down": "Down MW",
        "reserve_price_up": "Dearest up $/MW",
        "reserve_price_down": "Dearest down $/MW",
        "zone_price": "Average $/MW",
    }
    tables = [Table("zones", columns(result.assign(zone_volumes(result)), headers)), members_table(result)]
    return Section("Zones and requirements", why, tables=tables)


def _set_aside(result: xr.Dataset) -> Section:
    held = result.isel(line=result["set_aside"].values > 0)
    text = [] if held.sizes["line"] else ["No line capacity is set aside."]
    return Section("Capacity set aside", text, tables=[Table("set_aside", columns(held, _LINES))])


def _binding(result: xr.Dataset) -> Section:
    headers = _LINES | {"day_ahead_binds": "Binds day-ahead", "real_time_binds": "Binds in real time %"}
    lines = columns(result, headers | ({"binding_limit": "Limit"} if result.attrs.get("n_1") else {}))
    ahead, often = result["day_ahead_binds"].values != "", result["real_time_binds"].values
    binding = lines[ahead | (often > 0)].sort_values("Binds in real time %", ascending=False, kind="stable")
    text = "No line reaches a limit, day-ahead or in any scenario."
    if len(binding):
        text = (
            f"{counted(int(ahead.sum()), 'line')} at a limit day-ahead, and {int((often > 0).sum())} in real "
            "time. The share is the probability of the scenarios in which the line is full."
        )
    return Section(
        "Lines that bind", [text], tables=[Table("binding", binding, rows=30), Table("lines", lines, rows=0)]
    )


def _prices(result: xr.Dataset) -> Section:
    headers = {"node": "Node", "zone_of": "Zone", "demand": "Demand MW", "price": "Day-ahead price $/MWh"}
    price, nodes = result["price"].values, result["node"].values
    least, most = (money(result, value, "/MWh", 2) for value in (price.min(), price.max()))
    low, high = nodes[price.argmin()], nodes[price.argmax()]
    text = f"Day-ahead prices run from {least} at node {low} to {most} at node {high}."
    text = f"The day-ahead price is {most} at every node." if least == most else text
    return Section("Nodal prices", [text], tables=[Table("nodes", columns(result, headers), printed=False)])


def _risks(result: xr.Dataset) -> list[Section]:
    from zonal.studies.evaluate.run import evaluate

    return risk_section(evaluate(result, scenarios_of(result)))


def _units(result: xr.Dataset) -> Section:
    headers = {
        "gen": "Unit",
        "gen_node": "Node",
        "reserve_up": "Up MW",
        "reserve_down": "Down MW",
        "dispatch": "Day-ahead MW",
    }
    units, awarded = (
        columns(result, headers),
        result["reserve_up"].values + result["reserve_down"].values > 1e-3,
    )
    tables = [Table("providers", units[awarded]), Table("units", units, rows=0)]
    if "price" not in result:
        tables.append(Table("nodes", columns(result, {"node": "Node", "demand": "Demand MW"}), rows=0))
    text = [] if awarded.any() else ["No reserve is bought."]
    return Section("Reserve providers", text, tables=tables, printed=False)


def _rules(result: xr.Dataset) -> list[Section]:
    text = [
        f"The model was changed by {line}." for line in result.attrs.get("model_changes", "").splitlines()
    ]
    if "rule" in result.dims:
        text.append(
            f"The plan meets {counted(result.sizes['rule'], 'own rule')}: {listing(result['rule'].values)}."
        )
    frame = columns(result, {"rule": "Rule", "rule_lower": "At least", "rule_upper": "At most"})
    return [Section("Own rules", text, tables=[Table("rules", frame, rows=0)])] if text else []


def _run(result: xr.Dataset) -> Section:
    caption = "The plan is proven good once the two lines meet."
    pictures = (
        [Picture("convergence", caption, partial(convergence, result))] if "trace_time" in result else []
    )
    return Section("Convergence", [run_note(result)], pictures)


def _inputs(result: xr.Dataset) -> Section:
    sizes, attrs = result.sizes, result.attrs
    shed, curtail = (money(result, attrs[name], "/MWh") for name in ("shed_cost", "curtail_cost"))
    text = [
        f"Nodes: {sizes['node']:,}. Lines: {sizes['line']:,}. Units: {sizes['gen']:,}. "
        f"Farms: {sizes['farm']:,}. Demand is {np.sum(result['demand'].values):,.1f} MW. "
        f"Shedding costs {shed} and curtailment {curtail}.",
        *(f"Assumed: {line}" for line in attrs.get("assumptions", "").splitlines()),
    ]
    farms = {
        "farm": "Farm",
        "farm_node": "Node",
        "capacity": "Capacity MW",
        "forecast": "Forecast MW",
        "wind_dispatch": "Day-ahead MW",
    }
    scenarios = {"scenario": "Scenario", "probability": "Probability", "scenario_cost": "Balancing cost $"}
    tables = [
        Table("farms", columns(result, farms), rows=30),
        Table("scenarios", columns(result, scenarios), rows=0),
    ]
    return Section("Case", text, tables=tables, printed=False)
