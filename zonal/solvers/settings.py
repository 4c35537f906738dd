"""How to solve."""

import os
from dataclasses import dataclass

import linopy

from zonal.errors import InputError
from zonal.options.checks import check_choice, check_number
from zonal.options.groups import METHODS, DualCap, Method

MAX_THREADS = 256


def available_cores() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True, kw_only=True)
class Settings(DualCap, Method):
    """How to solve. ``auto`` finds the same plan on one thread as on two."""

    def __post_init__(self) -> None:
        check_choice("method", self.method, METHODS)
        check_number("gap", self.gap, 0, 1)
        check_number("time_limit", self.time_limit, 0)
        check_number("seed", self.seed, 0, 2**31 - 1, whole=True)
        if self.threads is not None:
            check_number("threads", self.threads, 1, MAX_THREADS, whole=True)
        if self.dual_cap is not None:
            check_number("dual_cap", self.dual_cap, 1e-6, 1e9)
            if self.method == "auto":
                raise InputError("dual_cap applies to the methods milp and benders; auto needs no cap")
        if self.solver != "highs" and self.solver not in linopy.available_solvers:
            raise InputError(
                f"solver {self.solver!r} is not installed; linopy finds {', '.join(linopy.available_solvers)}"
            )
        if self.solver != "highs" and self.method != "milp":
            raise InputError(f"method {self.method} runs on HiGHS only; use method milp with {self.solver}")

    @property
    def cores(self) -> int:
        return int(self.threads or available_cores())
