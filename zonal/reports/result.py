"""The report on one hour's result."""

from functools import partial

import pandas as pd
import xarray as xr

from zonal.reports.charts import STAGES, convergence, stage_costs
from zonal.reports.grid import zone_map
from zonal.reports.section import Picture, Section, Table
from zonal.reports.summary import quality, title
from zonal.studies.comparison import zone_volumes

MAP_CAPTION = (
    "Colours are zones. Triangles mark wind farms, rings grow with the reserve held at a node, "
    "and heavy lines have capacity set aside."
)


def sections(result: xr.Dataset) -> list[Section]:
    heading = title(result)
    total = f"The expected total cost is {float(result['total_cost']):,.2f} $."
    picture = Picture("map", MAP_CAPTION, partial(zone_map, result, heading))
    found = [Section(heading, [total, *quality(result).splitlines()], [picture]), cost_section(result)]
    if "zone_of" in result:
        found += [_zones(result), _set_aside(result)]
    found.append(_units(result))
    if "trace_time" in result:
        caption = "The plan is proven good once the two lines meet."
        found.append(
            Section("Convergence", pictures=[Picture("convergence", caption, partial(convergence, result))])
        )
    return [*found, _inputs(result)]


def columns(dataset: xr.Dataset, headers: dict[str, str]) -> pd.DataFrame:
    """Those of the variables that the dataset has, each under its header."""
    return pd.DataFrame({header: dataset[name].values for name, header in headers.items() if name in dataset})


def cost_section(dataset: xr.Dataset) -> Section:
    frame = pd.DataFrame(
        {"Stage": list(STAGES.values()), "Cost $": [float(dataset[name]) for name in STAGES]}
    )
    caption = "Balancing is negative where extra wind saves more fuel than shortfalls cost."
    picture = Picture("costs", caption, partial(stage_costs, dataset))
    return Section("Cost by stage", pictures=[picture], tables=[Table("costs", frame)])


def _zones(result: xr.Dataset) -> Section:
    headers = {
        "zone": "Zone",
        "zone_nodes": "Nodes",
        "zone_up": "Up MW",
        "zone_down": "Down MW",
        "reserve_price_up": "Dearest up $/MW",
        "reserve_price_down": "Dearest down $/MW",
        "zone_price": "Average $/MW",
    }
    members = result["node"].to_series().groupby(result["zone_of"].values, sort=False).agg(", ".join)
    tables = [
        Table("zones", columns(result.assign(zone_volumes(result)), headers)),
        Table("members", pd.DataFrame({"Zone": members.index, "Nodes": members.values})),
    ]
    return Section("Zones and requirements", tables=tables)


def _set_aside(result: xr.Dataset) -> Section:
    headers = {
        "line": "Line",
        "from_node": "From",
        "to_node": "To",
        "set_aside": "Set aside MW",
        "rating": "Rating MW",
        "flow": "Day-ahead flow MW",
    }
    held = result.isel(line=result["set_aside"].values > 0)
    text = [] if held.sizes["line"] else ["No line capacity is set aside."]
    tables = [Table("set_aside", columns(held, headers)), Table("lines", columns(result, headers), rows=0)]
    return Section("Capacity set aside", text, tables=tables)


def _units(result: xr.Dataset) -> Section:
    headers = {
        "gen": "Unit",
        "gen_node": "Node",
        "reserve_up": "Up MW",
        "reserve_down": "Down MW",
        "dispatch": "Day-ahead MW",
    }
    nodes = {"node": "Node", "zone_of": "Zone", "demand": "Demand MW", "price": "Day-ahead price $/MWh"}
    units, awarded = (
        columns(result, headers),
        result["reserve_up"].values + result["reserve_down"].values > 1e-3,
    )
    tables = [
        Table("providers", units[awarded]),
        Table("units", units, rows=0),
        Table("nodes", columns(result, nodes), rows=0),
    ]
    return Section("Reserve providers", [] if awarded.any() else ["No reserve is bought."], tables=tables)


def _inputs(result: xr.Dataset) -> Section:
    sizes, attrs = result.sizes, result.attrs
    text = [
        f"Nodes: {sizes['node']:,}. Lines: {sizes['line']:,}. Units: {sizes['gen']:,}. "
        f"Wind farms: {sizes['farm']:,}. Demand is {result['demand'].values.sum():,.1f} MW. "
        f"Shedding costs {attrs['shed_cost']:g} $/MWh and curtailment {attrs['curtail_cost']:g} $/MWh.",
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
    tables = [Table("farms", columns(result, farms)), Table("scenarios", columns(result, scenarios), rows=0)]
    return Section("Case", text, tables=tables)
