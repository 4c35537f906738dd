"""What a report says of offers that are not known."""

import numpy as np
import pandas as pd
import xarray as xr

from zonal.reports.amounts import money, percent, share_of
from zonal.reports.section import Section, Table, columns
from zonal.results.wording import counted


def offer_source(dataset: xr.Dataset) -> str:
    """Where the draws come from, as a noun phrase."""
    attrs = dataset.attrs
    noises = {"reserve": attrs.get("offer_noise"), "energy": attrs.get("energy_noise")}
    noise = " and ".join(f"{percent(size)} noise on {kind} prices" for kind, size in noises.items() if size)
    if "offers" in attrs:
        return "the given offers" + f" and {noise}" * bool(noise)
    return noise or "no noise on the offers"


def planned_for(totals: xr.Dataset) -> list[str]:
    """Which offers a plan is made for, and how it fares on others."""
    if "noise_cost" not in totals:
        known = (
            "The plan assumes that the offers are known. --offer-noise and --energy-noise plan for others."
        )
        return [known] * (totals.attrs["model"] == "zonal")
    draws, cost = counted(totals.attrs["offer_draws"], "draw"), money(totals, totals["noise_cost"], places=2)
    text = f"With {offer_source(totals)}, it averages {cost} over the {draws} planned on, which all clear."
    if fresh := int(totals.get("fresh_draws", 0)):
        mean, failing = totals.get("fresh_cost", np.nan), _failing(totals["uncleared_share"])
        costs = f"it averages {money(totals, mean, places=2)}, and " if np.isfinite(mean) else ""
        text += f" On {counted(fresh, 'fresh draw')} {costs}{failing}."
    elif "fresh_draws" in totals:
        text += " No draw is left to try it afresh: a lower --offer-draws holds some back."
    return [text, *_gain(totals)]


def _gain(totals: xr.Dataset) -> list[str]:
    if "known_uncleared_share" not in totals:
        return []
    text = f"Under the plan for known offers, {_failing(totals['known_uncleared_share'])}"
    if np.isfinite(gain := float(totals.get("noise_gain", np.nan))):
        change = f"{money(totals, abs(gain))} ({share_of(gain, float(totals['noise_cost']))})"
        text += f". Where both clear, planning for other offers {'gains' if gain >= 0 else 'loses'} {change}"
    return [f"{text}."]


def _failing(share: xr.DataArray) -> str:
    return f"the markets fail in {percent(share)} of draws" if share else "the markets always clear"


def draws_section(result: xr.Dataset) -> list[Section]:
    if "draw_cost" not in result:
        return []
    day = "snapshot" in result.dims
    frame = columns(result, *["snapshot"] * day, draw="Draw", draw_cost="Expected cost $" + "/h" * day)
    text = f"The expected cost in each draw of the offers, from {offer_source(result)}."
    return [Section("Draws of the offers", [text], tables=[Table("draws", frame, rows=10)], printed=False)]


def noise_section(evaluation: xr.Dataset) -> list[Section]:
    if "draw_failure" not in evaluation:
        return []
    failures, costs = np.ravel(evaluation["draw_failure"].values), np.ravel(evaluation["draw_cost"].values)
    causes = pd.Series(failures[failures != ""]).value_counts().rename_axis("Cause").reset_index(name="Draws")
    text = [noise_sentence(evaluation)]
    if np.isfinite(costs).any():
        mean = evaluation.get("overall_noise_cost", evaluation["noise_cost"])
        text.append(
            f"Where they clear, the expected total cost averages {money(evaluation, mean, places=2)}."
        )
    return [Section("With other offers", text, tables=[Table("uncleared", causes, rows=5)])]


def noise_sentence(evaluation: xr.Dataset) -> str:
    failed, noise = np.ravel(evaluation["draw_failure"].values) != "", f"With {offer_source(evaluation)}"
    if not failed.any():
        return f"{noise}, the markets clear in all {len(failed):,} draws."
    return f"{noise}, the markets cannot clear in {failed.sum():,} of {len(failed):,} draws."
