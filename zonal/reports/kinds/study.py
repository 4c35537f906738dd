"""The report on a comparison, a sweep or a stability study."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from zonal.reports.amounts import HALF_CENT, money, percent, share_of
from zonal.reports.charts import study as charts
from zonal.reports.section import FEW_ROWS, Map, Picture, Section, Table, columns
from zonal.reports.topics.congestion import DAY_AHEAD_CAPTION, Congestion
from zonal.reports.topics.offers import offer_source
from zonal.reports.topics.risks import FALLBACK_RULE, stand_in_rule
from zonal.results.layout import objective
from zonal.results.wording import counted
from zonal.studies.compare.runs import FALLBACK
from zonal.studies.extract import design_position

_RULES = {"tuned": "the tuned rule", "sequential": "today's practice at its best quantile"}
_TITLES = {
    "comparison": "market designs compared",
    "sweep": "sweep over chi",
    "stability": "stability of plans",
}


def sections(study: xr.Dataset) -> list[Section]:
    attrs, kind = study.attrs, study.attrs["kind"]
    when = f" at {attrs['snapshot']}" if "snapshot" in attrs else ""
    heading = (
        f"{attrs['name']}{when}: {_TITLES[kind]}, planned on {counted(study.sizes['scenario'], 'scenario')}"
    )
    first = (
        _stability(study, heading)
        if kind == "stability"
        else Section(heading, _findings(study), _trends(study), warnings=_warnings(study))
    )
    found = [first, _costs(study, printed=kind != "stability")]
    if (best := _cheapest(study, study["zones"].values > 0)) is not None:
        found.append(_zones(study, best, printed=kind == "comparison"))
    return found


def design_map(study: xr.Dataset, design: str) -> Map:
    """A map of every design that has a plan, which opens on this one."""
    congestion, frames = Congestion(study), []
    rows = np.flatnonzero(np.isfinite(study["total_cost"].values)).tolist()
    for plan in (study.isel(design=row) for row in rows):
        name, excess = plan["design"].item(), float(plan["over_stochastic"])
        note = f"{money(study, plan[objective(study)], places=2)}, {excess:z.2%} above the stochastic ideal."
        frames.append(congestion.frame(plan, name, f"{study.attrs['name']}: {name}", note))
    return Map(frames, rows.index(design_position(study, design)), "design", DAY_AHEAD_CAPTION)


def _cheapest(study: xr.Dataset, among: np.ndarray) -> str | None:
    """The first design within a cent of the least cost."""
    costs = study[objective(study)].to_series()[among].dropna()
    return str((costs <= costs.min() + 2 * HALF_CENT).idxmax()) if len(costs) else None


def _findings(study: xr.Dataset) -> list[str]:
    text, family, cost = [], study["family"].values, study[objective(study)].to_series()
    rules = {name: _cheapest(study, family == name) for name in _RULES}
    groups = {"zonal": ["zonal"], "fixed-zone": ["areas", "clustered"], "sequential": ["sequential"]}
    for word, families in groups.items():
        if (best := _cheapest(study, np.isin(family, families))) is None:
            continue
        savings = [
            f"{_saved(study, cost[best], cost[rule])} against {_RULES[name]}"
            for name, rule in rules.items()
            if rule is not None and word != "sequential"
        ]
        text.append(
            f'The cheapest {word} design is "{best}": {money(study, cost[best], places=2)}, '
            f"{float(study['over_stochastic'].sel(design=best)):z.2%} above the stochastic ideal."
            + f" It {', and '.join(savings)}."
            * bool(savings)
        )
    if rules["tuned"] is not None:
        row = study.sel(design=rules["tuned"])
        text.append(
            f"The tuned rule leaves {percent(row['quantile'])} of shortfalls and "
            f"{percent(row['quantile_down'])} of surpluses uncovered, "
            f"in {'each area' if row['zones'] > 1 else 'one zone'}."
        )
    if "noise_cost" in study:
        text.append(
            f"These costs are means over {counted(study.attrs['offer_draws'], 'draw')}, from "
            f"{offer_source(study)}. The stages and their total are at the case's own offers."
        )
    if np.isfinite(gaps := study["gap"].values).any():
        text.append(f"Each plan is verified, and proven within {np.nanmax(gaps):.3%} of its design's best.")
    return text


def _saved(study: xr.Dataset, cost: float, baseline: float) -> str:
    saved = baseline - cost
    return f"{'saves' if saved >= 0 else 'loses'} {money(study, abs(saved))} ({share_of(saved, baseline)})"


def _warnings(study: xr.Dataset) -> list[str]:
    missing, fallen = (
        int(np.isnan(study["total_cost"].values).sum()),
        (study["status"].values == FALLBACK).sum(),
    )
    found = [f"There is no plan for {counted(missing, 'design')}."] * bool(missing)
    found += [f"The markets fail under {counted(fallen, 'rule')}. {FALLBACK_RULE}"] * bool(fallen)
    return found + ["The study was interrupted."] * (study.attrs.get("stopped_by") == "interrupt")


def _trends(study: xr.Dataset) -> list[Picture]:
    free = study.isel(design=study["family"].values == "zonal")
    zones, chi = free["zones"].values, free["chi"].values
    pictures = []
    if np.isfinite(study["total_cost"].values[0]):
        caption = "No plan of a design can cost less than its lower bound."
        pictures.append(Picture("designs", caption, partial(charts.excess_by_design, study)))
        if len(set(zones)) > 1:
            caption = "Requirements are optimised in all but the sequential design."
            pictures.append(Picture("zones", caption, partial(charts.excess_by_zones, study)))
        if len(set(chi[zones > 1])) > 1:
            picture = Picture(
                "chi",
                "Only the marked shares were solved. A bar reaches down to the proven bound.",
                partial(charts.excess_by_chi, study),
            )
            pictures.insert(0 if study.attrs["kind"] == "sweep" else len(pictures), picture)
    return pictures


def _costs(study: xr.Dataset, printed: bool) -> Section:
    headers = {
        "reserve_cost": "Reserve $",
        "day_ahead_cost": "Day-ahead $",
        "balancing_cost": "Balancing $",
        "total_cost": "Total $",
        "noise_cost": "Mean of draws $",
        "over_stochastic": "Over ideal %",
        "gap": "Gap %",
        "status": "Status",
    }
    frame = columns(study.assign(100 * study[["over_stochastic", "gap"]]), "design", **headers)
    failed = columns(study, "design", cause="Why its markets fail, or it has no plan")[
        study["cause"].values != ""
    ]
    tables = [Table("costs", frame, {"Gap %": 3}, printed), Table("failures", failed)]
    text = []
    if "feasible" in study["status"].values:
        text.append(
            "A row marked feasible stopped before its gap closed: its design may cost less, by up to the gap."
        )
    picture = Picture("costs", "Each stage has a scale of its own.", partial(charts.stage_costs, study))
    trends = _trends(study) if study.attrs["kind"] == "stability" else []
    return Section("Cost by stage", text, [picture, *trends], tables)


def _zones(study: xr.Dataset, best: str, printed: bool) -> Section:
    frame = columns(study, "design", "zone", "zone_nodes", "zone_up", "zone_down", "zone_price")
    frame = frame.dropna(subset="Nodes").astype({"Nodes": int})
    frame.insert(5, "Total MW", frame["Up MW"] + frame["Down MW"])
    zoned = study.isel(design=(study["zones"].values > 1) & np.isfinite(study["total_cost"].values))
    partitions = zoned["zone_of"].to_pandas().T.rename_axis("Node").reset_index()
    tables = [Table("zones", frame, printed=printed), Table("partitions", partitions, rows=0)]
    return Section("Reserve by zone", tables=tables, map=partial(design_map, study, best))


def _stability(study: xr.Dataset, heading: str) -> Section:
    attrs, ratio = study.attrs, pd.DataFrame(study["cost_ratio"].to_pandas())
    text = [
        f"Each plan is held and balanced on {counted(study.sizes['set'], 'fresh set')} of "
        f"{attrs['samples']:,} draws reduced to {min(attrs['keep'], attrs['samples']):,}. "
        "Its expected cost on a set is divided by that set's stochastic optimum."
    ]
    if (means := ratio.mean(axis=1)[study["family"].values != "stochastic"].dropna()).size:
        best = means.idxmin()
        spread = f"{ratio.loc[best].min() - 1:z.2%} to {ratio.loc[best].max() - 1:z.2%}"
        text.insert(0, f'"{best}" does best on fresh scenarios, at {spread} above the stochastic optimum.')
    if lacking := int((~(study["set_stochastic_cost"].values > 0)).sum()):
        text.append(
            f"There is no positive stochastic optimum, and so no ratio, for {counted(lacking, 'set')}."
        )
    if study["unbalanced_count"].any():
        text.append(stand_in_rule(study))
    summary = {"Least": ratio.min(axis=1), "Mean": ratio.mean(axis=1), "Greatest": ratio.max(axis=1)}
    others = {
        "Unbalanced scenarios": study["unbalanced_count"].sum("set").values,
        "Status": study["status"].values,
    }
    headers = {
        "set": "Set",
        "set_cost": "Cost $",
        "set_stochastic_cost": "Stochastic optimum $",
        "cost_ratio": "Ratio",
        "unbalanced": "Scenarios that cannot be balanced",
    }
    by_set = columns(study, "design", **headers)
    failed = by_set.loc[by_set[headers["unbalanced"]] != "", ["Design", "Set", headers["unbalanced"]]]
    tables = [
        Table(
            "stability", pd.DataFrame(summary | others).reset_index(names="Design"), dict.fromkeys(summary, 4)
        ),
        Table("unbalanced", failed, rows=FEW_ROWS),
        Table("sets", by_set, rows=0),
    ]
    caption = "Each bar runs from the least ratio to the greatest."
    return Section(
        heading, text, [Picture("stability", caption, partial(charts.stability_ranges, study))], tables
    )
