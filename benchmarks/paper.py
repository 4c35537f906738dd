"""Regenerate the tables and result figures of Viafora et al. (2021) on the built-in cases.

    python benchmarks/paper.py [--quick] [--out FOLDER] [--workers N]

It prints the tables of docs/paper.md as Markdown, and writes the figures, and each study as netCDF,
a page and CSV. The full run takes a few minutes on two cores.
"""

import argparse
import logging
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from zonal.api import save
from zonal.reports.output import export_tables, plot, report
from zonal.reports.section import Table
from zonal.studies.compare.comparison import compare, sweep
from zonal.studies.compare.stability import stability

QUANTILES = (0.01, 0.03, 0.05, 0.1, 0.15, 0.2)
STAGES = ["reserve_cost", "day_ahead_cost", "balancing_cost", "total_cost"]
# The paper's cost breakdown, in k$ by stage.
PAPER_COSTS = {
    "Sequential, q 3%": (6.015, 24.41, 0.322, 30.75),
    "Stochastic": (3.135, 25.53, -0.960, 27.70),
    "Zonal, 1 zone": (3.810, 24.34, 0.432, 28.59),
    "Zonal, 2 zones, chi 0": (3.861, 24.09, 0.455, 28.40),
    "Zonal, 3 zones, chi 0": (3.903, 24.02, 0.440, 28.36),
    "Zonal, 4 zones, chi 0": (3.901, 24.01, 0.434, 28.35),
    "Zonal, 2 zones, chi 1": (3.160, 25.54, -0.997, 27.70),
    "Zonal, 3 zones, chi 1": (3.216, 25.48, -0.990, 27.70),
    "Zonal, 4 zones, chi 1": (3.169, 25.54, -1.003, 27.70),
}
# Its reserve in zones 1 to 3 and in total: MW up, MW down and average $/MW.
PAPER_ZONES = {
    "Zonal, 3 zones, chi 0": [(60.0, 35.7, 15), (75.9, 112.1, 12), (40.0, 0, 14.3), (175.9, 147.8, 12.7)],
    "Zonal, 3 zones, chi 1": [(0, 67.9, 8.54), (27.5, 143.9, 9.72), (30, 30, 13.33), (57.5, 241.8, 10.23)],
}


def show(title: str, frame: pd.DataFrame, decimals: dict[str, int] | None = None) -> None:
    table = Table(title, frame, decimals or {})
    rule = ["---:" if numeric else "---" for numeric in table.numeric]
    print(f"\n### {title}\n")
    print("\n".join(f"| {' | '.join(row)} |" for row in (table.header, rule, *table.cells)), flush=True)


def cost_breakdown(study: xr.Dataset) -> pd.DataFrame:
    rows, ideal = [], PAPER_COSTS["Stochastic"][-1]
    for design, theirs in PAPER_COSTS.items():
        if design in study["design"]:
            ours = study.sel(design=design)
            pairs = zip(STAGES, theirs, strict=True)
            cells = [f"{float(ours[stage]) / 1e3:.2f} ({cost:g})" for stage, cost in pairs]
            excess = f"{float(ours['over_stochastic']):.2%} ({theirs[-1] / ideal - 1:.1%})"
            rows.append([design, *cells, excess, f"{float(ours['gap']):.2%}"])
    header = ["Design", "Reserve", "Day-ahead", "Balancing", "Total", "Over stochastic", "Gap"]
    return pd.DataFrame(rows, columns=header)


def zone_table(study: xr.Dataset) -> pd.DataFrame:
    rows = []
    for design, theirs in PAPER_ZONES.items():
        plan = study.sel(design=design, zone=["1", "2", "3"])
        up, down, price = (plan[name].values for name in ("zone_up", "zone_down", "zone_price"))
        total = up.sum(), down.sum(), float(plan["reserve_cost"]) / (up + down).sum()
        ours = [*zip(up, down, price, strict=True), total]
        for zone, mine, published in zip(["1", "2", "3", "Total"], ours, theirs, strict=True):
            cells = [f"{a:.1f} ({b:.1f})".replace("nan", "-") for a, b in zip(mine, published, strict=True)]
            rows.append([f"{float(plan['chi']):g}", zone, *cells])
    return pd.DataFrame(rows, columns=["chi", "Zone", "Up MW", "Down MW", "Average $/MW"])


def excess_table(study: xr.Dataset) -> pd.DataFrame:
    columns = {"Design": study["design"], "Total $": study["total_cost"]}
    columns |= {"Over stochastic %": 100 * study["over_stochastic"], "Gap %": 100 * study["gap"]}
    if "cost_ratio" in study:
        excess = 100 * (study["cost_ratio"] - 1)
        columns |= {f"Fresh {name} %": getattr(excess, name)("set") for name in ("min", "mean", "max")}
        columns["Unbalanced"] = study["unbalanced_count"].sum("set")
    return pd.DataFrame({header: values.values for header, values in columns.items()})


def sweep_table(study: xr.Dataset) -> pd.DataFrame:
    free = study[["zones", "chi", "over_stochastic", "gap"]].to_dataframe().query("zones > 1")
    pairs = zip(free["over_stochastic"], free["gap"], strict=True)
    free["cell"] = [f"{excess:.2%} (gap {gap:.2%})" for excess, gap in pairs]
    table = free.pivot(index="chi", columns="zones", values="cell")
    return table.rename(columns="{} zones".format).reset_index()


def publish(study: xr.Dataset, stem: Path, figures: dict[str, dict[str, str]]) -> None:
    save(study, stem.with_suffix(".nc"))
    report(study, stem.with_suffix(".html"))
    export_tables(study, stem)
    for name, choice in figures.items():
        plot(study, stem.with_name(f"{name}.png"), **choice)


def rts24(out: Path, quick: bool, workers: int | None) -> None:
    common = {"min_size": 4, "workers": workers}
    full = {"chi": [0, 0.5, 1], "quantiles": QUANTILES, "time_limit": 20}
    short = {"zones": [1, 3], "quantiles": 0.03, "baselines": False, "time_limit": 3}
    designs = compare("rts24", **common, **(short if quick else full))
    show("RTS-24: cost by stage in k$, with the paper's in brackets", cost_breakdown(designs))
    show("RTS-24: reserve in three zones, with the paper's in brackets", zone_table(designs))

    held = stability(designs, workers=workers, **({"sets": 2, "samples": 300} if quick else {}))
    show("RTS-24: each design, and its plan on fresh scenario sets", excess_table(held))
    maps = {f"rts24-zones-chi{chi}": {"design": f"Zonal, 3 zones, chi {chi}"} for chi in (0, 1)}
    publish(
        held,
        out / "rts24",
        {"rts24-stability": {"kind": "stability"}, "rts24-costs": {"kind": "costs"}} | maps,
    )

    chi = [0, 1] if quick else np.r_[0, 0.2, 0.4, 0.6:1:5j]
    swept = sweep("rts24", zones=[3] if quick else [2, 3], chi=chi, time_limit=3 if quick else 10, **common)
    show("RTS-24: cost over stochastic as chi rises", sweep_table(swept))
    publish(swept, out / "rts24-sweep", {"rts24-chi": {"kind": "chi"}})


def rts96(out: Path, quick: bool, workers: int | None) -> None:
    full = {"zones": [1, 2, 3], "quantiles": QUANTILES, "time_limit": 35}
    short = {"zones": [3], "quantiles": (), "baselines": False, "time_limit": 5}
    designs = compare("rts96", chi=0, min_size=10, workers=workers, **(short if quick else full))
    show("RTS-96: each design", excess_table(designs))
    figures = {"rts96-costs": {"kind": "designs"}, "rts96-zones": {"design": "Zonal, 3 zones, chi 0"}}
    publish(
        designs, out / "rts96", figures | ({} if quick else {"rts96-areas": {"design": "Fixed areas, chi 0"}})
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="a few designs with short time limits")
    parser.add_argument("--out", type=Path, default=Path("out/paper"))
    parser.add_argument("--workers", type=int)
    args = parser.parse_args()
    logging.getLogger("zonal").addHandler(logging.StreamHandler())
    logging.getLogger("zonal").setLevel(logging.INFO)
    args.out.mkdir(parents=True, exist_ok=True)
    rts24(args.out, args.quick, args.workers)
    rts96(args.out, args.quick, args.workers)


if __name__ == "__main__":
    main()
