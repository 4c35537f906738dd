"""What a manager asks of a backtest: the saving, how sure it is, and where it comes from."""

from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr

from zonal.reports.amounts import energy, money, share_of
from zonal.reports.charts.backtest import SPOKEN
from zonal.reports.section import Table
from zonal.reports.topics.offers import offer_source
from zonal.results.wording import counted
from zonal.studies.backtest.designs import NO_SET_ASIDE
from zonal.studies.backtest.interval import FEWEST_DAYS
from zonal.studies.backtest.publishing import TUNED

_PLAIN, _IDEAL = "sequential", "stochastic"


def best_rule(backtest: xr.Dataset) -> str:
    """The design that savings are stated over, of two or more."""
    names = _names(backtest)
    return TUNED if TUNED in names[:-1] and _freest(names) != TUNED else names[0]


def answer(backtest: xr.Dataset) -> list[str]:
    """The design that it speaks of is the freest, whichever turned out the cheapest."""
    if not (names := _names(backtest)):
        return ["No snapshot has both actuals and a plan of every design, so nothing can be compared."]
    days = counted(len(set(backtest["day"].values[backtest["compared"].values.astype(bool)])), "day")
    rule = best_rule(backtest)
    cost = money(backtest, backtest["overall_realised_cost"].sel(design=rule))
    text = [f"Over {days}, settled on what happened, the cost of {_spoken(rule)} is {cost}."]
    if len(names) > 1:
        design = _freest(names)
        pair = backtest.sel(design=design, baseline=rule)
        text[0] += f" {_verdict(pair)}"
        text += [_shedding(backtest, design, rule) + _sources(pair)]
        if rule != _PLAIN and _PLAIN in names:
            text.append(_verdict(backtest.sel(design=design, baseline=_PLAIN)))
    if "offer_draws" in backtest.attrs:
        return [
            *text,
            f"All designs are settled on offers that none was planned on: {offer_source(backtest)}.",
        ]
    return [*text, "Every design knew the offers. --offer-noise and --energy-noise settle on others."]


def split_table(backtest: xr.Dataset) -> Table:
    """The saving in steps from the rule to the freest design, and what is left to the ideal."""
    names, rule = _names(backtest), best_rule(backtest)
    freest = _freest(names)
    chain = [name for name in names if name != _IDEAL and not _holds_capacity(name, names)]
    chain += [name for name in dict.fromkeys((freest, names[-1])) if name not in chain]
    rows = []
    for before, after in pairwise(chain):
        pair = backtest.sel(design=after, baseline=before)
        amounts = [float(pair[name]) for name in ("saving", "saving_low", "saving_high", "expected_saving")]
        share = 100 * amounts[0] / max(abs(float(backtest["overall_realised_cost"].sel(design=rule))), 1)
        rows.append((_step(before, after), after, amounts[0], share, *amounts[1:]))
    headers = ["Step", "Design", "Saves $", "%", "From $", "To $", "Expected $"]
    frame = pd.DataFrame(rows, columns=headers).dropna(axis=1, how="all")
    return Table("steps", frame, dict.fromkeys(headers, 0) | {"%": 2})


def _names(backtest: xr.Dataset) -> list[str]:
    return [str(name) for name in backtest["design"].values]


def _freest(names: list[str]) -> str:
    return names[-2] if names[-1] == _IDEAL and len(names) > 2 else names[-1]


def _holds_capacity(name: str, names: list[str]) -> bool:
    return name + NO_SET_ASIDE in names


def _step(before: str, after: str) -> str:
    if after in (TUNED, _IDEAL):
        return "A better rule" if after == TUNED else "Left to the ideal"
    if before == after + NO_SET_ASIDE:
        return "Set-aside"
    if before in (_PLAIN, TUNED):
        return "Requirements" + " and zones" * after.startswith(("daily", "hourly"))
    return "Zones"


def _spoken(name: str) -> str:
    return SPOKEN.get(name, name)


def _verdict(pair: xr.Dataset) -> str:
    design, baseline = (_spoken(pair[name].item()) for name in ("design", "baseline"))
    saving, low, high = (float(pair[name]) for name in ("saving", "saving_low", "saving_high"))
    share = share_of(saving, float(pair["overall_realised_cost"]) + saving)
    way = "less" if saving >= 0 else "more"
    text = f"With {design} it is {money(pair, abs(saving))} ({share}) {way} than with {baseline}"
    if np.isnan(low):
        return f"{text}; fewer than {FEWEST_DAYS} days give no interval."
    sure = ", so the difference may be chance" * (low <= 0 <= high)
    return f"{text}. The 95% interval of the saving is {low:z,.0f} to {money(pair, high)}{sure}."


def _shedding(backtest: xr.Dataset, design: str, rule: str) -> str:
    ours, theirs = backtest["overall_realised_shedding"].sel(design=[design, rule]).values
    return f"Load shed is {energy(ours)} with {_spoken(design)}, and {energy(theirs)} with {_spoken(rule)}."


def _sources(pair: xr.Dataset) -> str:
    if "shedding_saving" not in pair:
        return ""
    price = money(pair, pair.attrs["shed_cost"], "/MWh")
    return (
        f" Of the saving, {money(pair, pair['shedding_saving'])} is shedding and stand-in power at {price}, "
        f"and {money(pair, pair['fallback_saving'])} comes from snapshots in which either falls back."
    )
