"""Planning a day's designs block by block, side by side, with each finished block saved."""

from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import xarray as xr

from zonal.inputs.money import currency
from zonal.inputs.snapshots import snapshot_labels
from zonal.meter import Meter
from zonal.planning.day.block import Block, blank_plans, solve_block
from zonal.planning.day.zonings import Design
from zonal.planning.hour.start import allows
from zonal.results.layout import objective
from zonal.results.snapshots import fill_hours, overall, planned
from zonal.runs.checkpoint import Checkpoint
from zonal.runs.parallel import Scheduler, local_workers, run_each
from zonal.scenarios.offers import OfferModel
from zonal.solvers.core.progress import Stop
from zonal.solvers.settings import Settings


@dataclass(kw_only=True)
class DayRun:
    """``seconds`` is each snapshot's share of its block's time limit. ``plans`` collects the designs done."""

    case: xr.Dataset
    scenarios: xr.Dataset
    offers: OfferModel | None
    settings: Settings
    seconds: np.ndarray
    workers: int | None = None
    scheduler: Scheduler = None
    checkpoint: Checkpoint | None = None
    quiet: bool = False
    plans: dict[str, xr.Dataset] = field(default_factory=dict)

    def plan(self, design: Design, *, detail: bool = False, last: bool = False) -> None:
        """Ctrl-C ends the run, except in its ``last`` block, which then keeps its best plan."""
        plans = blank_plans(self.case, self.scenarios, self.offers, design.request, design.zoning, detail)
        spans = design.tasks(self.case)
        todo = self._resume(design, spans, plans)
        meter = None if self.quiet else Meter(design.name, len(spans), len(spans) - len(todo))
        with closing(self._solve(design, [spans[number] for number in todo], detail)) as finished:
            for done, (position, block) in enumerate(finished, len(spans) - len(todo) + 1):
                if Stop.INTERRUPT in block["stopped_by"].values:
                    if not last or done < len(spans):
                        raise KeyboardInterrupt
                elif self.checkpoint:
                    self.checkpoint.save(design.name, todo[position], block)
                fill_hours(plans, span := spans[todo[position]], block)
                if meter:
                    meter.advance(self._summary(span, block))
        self.plans[design.name] = plans

    def _resume(self, design: Design, spans: list[slice], plans: xr.Dataset) -> list[int]:
        """Fill in the saved blocks, and return the numbers of the others."""
        todo = []
        for number, span in enumerate(spans):
            saved = self.checkpoint.load(design.name, number) if self.checkpoint else None
            if saved is None:
                todo.append(number)
            else:
                fill_hours(plans, span, saved)
        return todo

    def _solve(
        self, design: Design, spans: list[slice], detail: bool
    ) -> Generator[tuple[int, xr.Dataset], None, None]:
        if not spans:
            return
        cores = local_workers(self.workers, self.scheduler)
        threads = self.settings.threads or max(cores // len(spans), 1)
        limits = [float(self.seconds[span].sum()) for span in spans]
        blocks = (
            Block(
                case=self.case.isel(snapshot=span),
                scenarios=self.scenarios.isel(snapshot=span),
                offers=self.offers,
                numbers=design.block_numbers(self.case)[span],
                request=design.request,
                zoning=design.zoning,
                settings=replace(self.settings, time_limit=limit, threads=threads),
                start=self._start(design, span),
                detail=detail,
            )
            for span, limit in zip(spans, limits, strict=True)
        )
        workers = min(cores, len(spans)) if self.scheduler is None else None
        yield from run_each(solve_block, blocks, workers=workers, scheduler=self.scheduler)

    def _start(self, design: Design, span: slice) -> xr.Dataset | None:
        """The best earlier plans on one partition that free zones may keep, or else that zones can split."""
        if design.request.model != "zonal":
            return None
        ranked = []
        for earlier in self.plans.values():
            plans = earlier.isel(snapshot=span).drop_dims(["scenario", "draw"], errors="ignore")
            zone_of = plans["zone_of"].values[kept := planned(plans)]
            if not kept.any() or "" in zone_of[0] or (zone_of != zone_of[0]).any():
                continue
            if design.zoning.fixed is not None and plans.sizes["zone"] > 1:
                continue
            allowed = allows(self.case, design.zoning, pd.factorize(zone_of[0])[0])
            if allowed or (plans.sizes["zone"] < design.zoning.zones and design.zoning.max_moves is None):
                cost = self.case["duration"].values[span][kept] @ plans[objective(plans)].values[kept]
                ranked.append(((-kept.sum(), not allowed, cost), plans))
        return min(ranked, key=lambda entry: entry[0])[1] if ranked else None

    def _summary(self, span: slice, block: xr.Dataset) -> str:
        case, kept = self.case.isel(snapshot=span), planned(block)
        when = snapshot_labels(case)[0]
        if not kept.any():
            return f"{when}, no plan: {block['failure'].values[0]}"
        totals = overall(block.assign(duration=case["duration"].variable))
        notes = f", {(~kept).sum()} of its snapshots with no plan" * (not kept.all())
        notes += ", stopped by the time limit" * (Stop.TIME_LIMIT in block["stopped_by"].values)
        cost = f"{totals[f'overall_{objective(block)}']:,.2f} {currency(case)}"
        return f"{when}, {cost}, gap {totals['overall_gap']:.3%}{notes}"
