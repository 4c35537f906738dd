"""The sentences that open the report on a plan: what to do, what it saves, and how sure that is."""

import numpy as np
import xarray as xr

from zonal.files.text import listing
from zonal.reports.amounts import GAP_ROUNDING, money, percent, share_of
from zonal.reports.topics.offers import planned_for
from zonal.results.wording import counted
from zonal.solvers.core.progress import Stop

_WHY_OPEN: dict[str, str] = {
    Stop.TIME_LIMIT: "; a longer time limit may find it",
    Stop.NO_GAIN: ". The search stopped when it no longer gained, and its bound is the stochastic ideal",
}


def advice(result: xr.Dataset) -> str:
    """What one hour's plan tells the operator to do."""
    up, down = (f"{float(result[f'reserve_{way}'].sum()):,.0f} MW" for way in ("up", "down"))
    bought = f"{up} of upward and {down} of downward reserve"
    if "zone_of" not in result:
        return f"The ideal, which clears reserve and energy together, holds {bought}."
    steps = [zoning_step(result), f"buy {bought}"]
    if (held := result["set_aside"].values).any():
        steps.append(f"set aside {held.sum():,.0f} MW on {counted(int((held > 0).sum()), 'line')}")
    return f"{', '.join(steps[:-1])} and {steps[-1]}."


def zoning_step(hour: xr.Dataset) -> str:
    sizes = [int((hour["zone_of"].values == zone).sum()) for zone in hour["zone"].values]
    if len(sizes) == 1:
        return "Keep one reserve zone"
    if "reference_zone" in hour:
        moved = hour["node"].values[hour["zone_of"].values != hour["reference_zone"].values]
        if not len(moved):
            return f"Keep the {len(sizes)} reference zones"
        return f"Move {counted(len(moved), 'node')} ({listing(moved, 6)}) out of the reference zones"
    if hour.attrs.get("partition") == "given":
        return f"Keep the {len(sizes)} given zones"
    spread = f"{min(sizes):,} to {max(sizes):,}" if min(sizes) < max(sizes) else f"{sizes[0]:,}"
    return f"Split the grid into {len(sizes)} zones of {spread} nodes"


def saving(totals: xr.Dataset) -> str:
    """The cost, against those of the simple rules that the result has, the best first."""
    total, own = float(totals["total_cost"]), " at the case's own offers" * ("noise_cost" in totals)
    text = [f"The expected total cost{own} is {money(totals, total, places=2)}."]
    if "baseline_cost" not in totals:
        return text[0]
    plain, tuned = (float(totals.get(name, np.nan)) for name in ("baseline_cost", "tuned_cost"))
    if np.isfinite(tuned):
        text.append(f"That {_against(totals, tuned)} the best simple rule, whose quantiles are tuned.")
    if np.isnan(plain):
        text.append("Under today's practice (one zone, quantile reserve) the markets would not clear.")
    else:
        rule = "today's practice: one zone that covers all but 3% of imbalances each way"
        text.append(f"{'It' if np.isfinite(tuned) else 'That'} {_against(totals, plain)} {rule}.")
    if np.isnan(tuned) and plain > total:
        text.append("A better rule may save much of it, which zonal compare shows.")
    return " ".join(text)


def _against(totals: xr.Dataset, baseline: float) -> str:
    saved = baseline - float(totals["total_cost"])
    change = f"{money(totals, abs(saved))} ({share_of(saved, baseline)})"
    return f"saves {change} against" if saved >= 0 else f"is {change} more than under"


def certainty(totals: xr.Dataset) -> str:
    """What is proven, and the distance from the stochastic ideal."""
    total, bound, text = float(totals["total_cost"]), float(totals["lower_bound"]), "The plan is verified"
    drawn = "noise_cost" in totals
    if np.isfinite(bound):
        least = money(totals, bound, places=2)
        text += f", and no plan of this design costs less than {least} on these scenarios"
        text += " and draws" * drawn + (
            f" if {assumed}" if (assumed := totals.attrs["bound_assumption"]) else ""
        )
        text += f": the proven gap is {float(totals['gap']):.3%}."
    else:
        text += ", but no lower bound was proven."
    if "stochastic_cost" in totals and totals.attrs["model"] != "stochastic" and not drawn:
        ideal = float(totals["stochastic_cost"])
        text += f" It costs {max(total - ideal, 0) / max(abs(ideal), 1):.3%} more than the stochastic ideal."
    return text


def verdict(totals: xr.Dataset) -> list[str]:
    return [saving(totals), *planned_for(totals), certainty(totals)]


def run_note(dataset: xr.Dataset) -> str:
    attrs = dataset.attrs
    stopped = f", stopped by {attrs['stopped_by']}" if attrs.get("stopped_by") else ""
    seconds = attrs.get("solve_seconds", 0)
    kernels = f", {attrs['kernels']} kernels" if "kernels" in attrs else ""
    return f"Status {attrs['status']} (method {attrs['method']}{kernels}, {seconds:.1f} s{stopped})."


def warnings_of(totals: xr.Dataset, shedding_probability: float = 0.0) -> list[str]:
    attrs = totals.attrs
    found = attrs.get("warnings", "").splitlines()
    if float(totals["gap"]) > attrs.get("gap_target", np.inf) + GAP_ROUNDING:
        why = _WHY_OPEN.get(attrs.get("stopped_by", ""), "")
        target = percent(attrs["gap_target"])
        found.append(f"The gap of {target} asked for is not proven, so a cheaper plan may exist{why}.")
    if shedding_probability > 0:
        found.append(
            f"Load is shed with a probability of {percent(shedding_probability)}, "
            "where that costs less than more reserve; --cover limits it."
        )
    return found
