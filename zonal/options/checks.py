"""Refusing an option's value, by its name."""

import math
from numbers import Integral, Real

from zonal.errors import InputError


def check_number(name: str, value: object, least: float, most: float = math.inf, whole: bool = False) -> None:
    kind, word = (Integral, "a whole number") if whole else (Real, "a number")
    if isinstance(value, bool) or not isinstance(value, kind) or not least <= value <= most:  # type: ignore[operator]
        span = f"from {least:g} to {most:g}" if math.isfinite(most) else f"of at least {least:g}"
        raise InputError(f"{name} must be {word} {span}, not {value!r}")


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
