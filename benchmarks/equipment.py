"""Stores, ramps and links, in about 3 minutes. The case is RTS-GMLC, as ``zonal import`` writes it."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from harness import Row, Run, check, run
from targets import proven_in

import zonal


def day(case: object, options: str) -> tuple[Run, float, str]:
    """The run, its cost and its figures."""
    with tempfile.TemporaryDirectory() as folder:
        done = run("day", case, *options.split(), "-o", path := Path(folder, "day.nc"))
        done = replace(done, result=zonal.load_result(path))
    cost, gap = done.value("overall_total_cost"), done.value("overall_gap")
    return done, cost, f"{cost:,.2f}, gap {gap:.2%}, {done.seconds:.0f} s, {done.megabytes:.0f} MB"


def links(_: Path) -> Iterator[Row]:
    for options in ("--partition areas", "--zones 3 --min-size 4"):
        yield proven_in(10, "rts24-links", options)


def stores(_: Path) -> Iterator[Row]:
    done, areas, figures = day("rts24-stores", "--partition areas")
    yield "`rts24-stores` on its areas: 500,000 $ in 60 s", figures, areas <= 500_000 and done.seconds <= 60
    done, cost, figures = day("rts24-stores", "--zones 3 --min-size 4 --rezone-every 24")
    yield "With three daily zones: no dearer, in 120 s", figures, cost <= areas and done.seconds <= 120


def real_day(gmlc: Path) -> Iterator[Row]:
    done, _, figures = day(gmlc, "--partition areas --from 2020-07-01 --to 2020-07-01")
    yield (
        "A day of RTS-GMLC on its areas: 120 s and 2 GB",
        figures,
        done.seconds <= 120 and done.megabytes <= 2000,
    )


if __name__ == "__main__":
    check(__doc__, [links, stores, real_day], "gmlc")
