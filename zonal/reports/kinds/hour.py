"""The report on one hour's result."""

from functools import partial

import numpy as np
import xarray as xr

from zonal.files.text import listing
from zonal.inputs.scenarios import scenarios_of
from zonal.reports.amounts import NEGLIGIBLE, money
from zonal.reports.charts.hour import convergence
from zonal.reports.section import Map, Picture, Section, Table, columns
from zonal.reports.topics.answer import advice, run_note, verdict, warnings_of
from zonal.reports.topics.congestion import MAP_CAPTION, Congestion
from zonal.reports.topics.equipment import kinds_section, links_section, lone_section
from zonal.reports.topics.offers import draws_section
from zonal.reports.topics.plan import AWARDS, assumed, cost_section, members_table, set_aside_section
from zonal.reports.topics.reasons import reasons
from zonal.reports.topics.risks import risk_section
from zonal.results.wording import counted, title
from zonal.studies.compare.comparison import zone_volumes

_LINES = ("line", "from_node", "to_node", "set_aside", "rating", "flow")


def sections(result: xr.Dataset, brief: bool) -> list[Section]:
    """``brief`` leaves out what takes time and only a page shows."""
    heading, congestion = title(result), Congestion(result)
    sheds = float(result["probability"].values @ (result["shedding"].values.sum(axis=1) > NEGLIGIBLE))
    marked = result if brief else congestion.marked(result)
    found = [
        Section(
            heading,
            [advice(result), *verdict(result)],
            warnings=warnings_of(result, sheds),
            map=lambda: Map([congestion.frame(marked, "", heading)], caption=MAP_CAPTION),
        )
    ]
    if "zone_of" in result:
        why = [] if brief or result.sizes["zone"] == 1 else list(reasons(result, congestion))
        found += [_zones(result, why), set_aside_section(columns(result, *_LINES))]
    found += [*kinds_section(result), *links_section(result), *lone_section(result)]
    found += [] if brief else [_binding(marked)]
    found += [_prices(result)] if "price" in result else []
    found += [] if brief else [*_risks(result), *draws_section(result)]
    return [*found, cost_section(result), _units(result), *_rules(result), _run(result), _inputs(result)]


def _zones(result: xr.Dataset, why: list[str]) -> Section:
    bought = ("zone_up", "zone_down", "reserve_price_up", "reserve_price_down", "zone_price")
    zones = columns(result.assign(zone_volumes(result)), "zone", "zone_nodes", *bought)
    return Section("Zones and requirements", why, tables=[Table("zones", zones), members_table(result)])


def _binding(result: xr.Dataset) -> Section:
    headers = {"day_ahead_binds": "Binds day-ahead", "real_time_binds": "Binds in real time %"}
    lines = columns(
        result, *_LINES, **headers, **{"binding_limit": "Limit"} if result.attrs.get("n_1") else {}
    )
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
    price, nodes = result["price"].values, result["node"].values
    least, most = (money(result, value, "/MWh", 2) for value in (price.min(), price.max()))
    low, high = nodes[price.argmin()], nodes[price.argmax()]
    text = f"Day-ahead prices run from {least} at node {low} to {most} at node {high}."
    text = f"The day-ahead price is {most} at every node." if least == most else text
    table = Table("nodes", columns(result, "node", "zone_of", "demand", "price"), printed=False)
    return Section("Nodal prices", [text], tables=[table])


def _risks(result: xr.Dataset) -> list[Section]:
    from zonal.studies.evaluate.run import evaluate

    return risk_section(evaluate(result, scenarios_of(result)))


def _units(result: xr.Dataset) -> Section:
    units = columns(result, gen="Unit", gen_node="Node").join(columns(result, *AWARDS))
    awarded = result["reserve_up"].values + result["reserve_down"].values > NEGLIGIBLE
    tables = [Table("providers", units[awarded]), Table("units", units, rows=0)]
    if "price" not in result:
        tables.append(Table("nodes", columns(result, "node", "demand"), rows=0))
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
    frame = columns(result, rule="Rule", rule_lower="At least", rule_upper="At most")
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
        *assumed(result),
    ]
    farms = {
        "farm": "Farm",
        "farm_node": "Node",
        "capacity": "Capacity MW",
        "forecast": "Forecast MW",
        "wind_dispatch": "Day-ahead MW",
    }
    scenarios = columns(result, "scenario", "probability", scenario_cost="Balancing cost $")
    tables = [Table("farms", columns(result, **farms), rows=30), Table("scenarios", scenarios, rows=0)]
    return Section("Case", text, tables=tables, printed=False)
