"""How to solve."""

from dataclasses import dataclass

from zonal.errors import InputError
from zonal.model.request import check_choice, check_number
from zonal.solvers.paper.milp import check_solver

METHODS = ("auto", "milp", "benders")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How to solve. ``threads`` changes the time that ``auto`` takes, and never its plan."""

    method: str = "auto"
    solver: str = "highs"
    gap: float = 1e-3
    time_limit: float = 120.0
    seed: int = 0
    dual_cap: float | None = None
    threads: int = 2

    def __post_init__(self) -> None:
        check_choice("method", self.method, METHODS)
        check_number("gap", self.gap, 0, 1)
        check_number("time_limit", self.time_limit, 0)
        check_number("seed", self.seed, 0, 2**31 - 1, whole=True)
        if self.dual_cap is not None:
            check_number("dual_cap", self.dual_cap, 1e-6, 1e9)
            if self.method == "auto":
                raise InputError("dual_cap applies to the methods milp and benders; auto needs no cap")
        check_solver(self.solver)
        if self.solver != "highs" and self.method != "milp":
            raise InputError(f"method {self.method} runs on HiGHS only; use method milp with {self.solver}")
