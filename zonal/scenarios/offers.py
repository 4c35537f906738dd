"""Offers that are not known: draws from noise on the prices, from a user's own, or from both."""

from dataclasses import dataclass, replace
from enum import IntEnum
from numbers import Real

import numpy as np
import xarray as xr

from zonal.errors import InputError
from zonal.inputs.offers import MOST_DRAWS, OFFERED, load_offers
from zonal.inputs.settings import SCALE_OFFERS
from zonal.options.checks import check_number
from zonal.options.groups import UnknownOffers
from zonal.scenarios.outcomes import numbers

Offers = dict[str, np.ndarray]  # some of OFFERED, over gen
_MOST_NOISE = 3


class Use(IntEnum):
    """What draws are for. No two uses share random numbers."""

    EVALUATING, PLANNING, GUARDING, FRESH, SETTLING = range(1, 6)


@dataclass(frozen=True)
class OfferModel:
    """``count`` draws are planned on. Noise multiplies the ``given`` draws in turn, or the case's offers.

    ``time`` tells one snapshot's noise from another's. The ``fitted`` units' offers shrink to their ranges.
    """

    reserve_noise: float
    energy_noise: float
    given: xr.Dataset | None
    count: int
    seed: int
    time: int = 0
    fitted: np.ndarray | bool = False

    @classmethod
    def of(cls, options: UnknownOffers, case: xr.Dataset, seed: int, count: int) -> "OfferModel | None":
        """None if the offers are known. ``count`` is the usual number of noisy draws."""
        noises = [_noise(name, getattr(options, name)) for name in ("offer_noise", "energy_noise")]
        given = None if options.offers is None else load_offers(options.offers, case)
        if options.offer_draws is not None:
            check_number("offer_draws", options.offer_draws, 1, MOST_DRAWS, whole=True)
            if (options.offer_noise, options.energy_noise) == (None, None) and given is None:
                raise InputError("offer_draws needs offers to draw: add offer_noise, energy_noise or offers")
        if given is None and not any(noises):
            return None
        if given is not None:
            count = max(count * any(noises), given.sizes["draw"])
            if not any(noises) and (options.offer_draws or 0) > count:
                raise InputError(
                    f"offer_draws is {options.offer_draws}, and {given.source} has {count} draws"
                )
        fitted = bool(case.attrs.get(SCALE_OFFERS))
        return cls(noises[0], noises[1], given, int(options.offer_draws or count), seed, fitted=fitted)

    @property
    def noisy(self) -> bool:
        return bool(self.reserve_noise or self.energy_noise)

    def at(self, case: xr.Dataset, position: int, hour: xr.Dataset) -> "OfferModel":
        """For the ``hour`` that is the case's snapshot at this position."""
        time, given = case["snapshot"].values[position], self.given
        if given is not None and "snapshot" in given.dims:
            given = given.sel(snapshot=time, drop=True)
        narrower = _room(hour) < _room(case)
        seconds = int(time.astype("datetime64[s]").astype(np.int64)) % 2**63
        return replace(self, given=given, time=seconds, fitted=self.fitted | narrower)

    def apart(self, day: int) -> tuple["OfferModel | None", "OfferModel"]:
        """The offers to plan a day on, and those to settle it on. The given draws take turns to settle."""
        if self.given is None:
            return self, self
        settling = np.arange(self.given.sizes["draw"]) == day % self.given.sizes["draw"]
        rest = None if settling.all() else self.given.isel(draw=~settling)
        count = self.count if self.noisy else min(self.count, int((~settling).sum()))
        planning = replace(self, given=rest, count=count) if count else None
        return planning, replace(self, given=self.given.isel(draw=settling))

    def record(self) -> dict[str, object]:
        """What a result says of the draws."""
        attrs: dict[str, object] = {"offer_noise": self.reserve_noise, "energy_noise": self.energy_noise}
        return attrs | {"offer_draws": self.count} | ({} if self.given is None else {"offers": "given"})

    def labels(self, count: int) -> np.ndarray:
        return numbers(count) if self.noisy or self.given is None else self.given["draw"].values[:count]

    def draws(self, hour: xr.Dataset, use: Use, count: int | None = None) -> list[Offers]:
        """With no noise, the fresh draws are the given ones that are not planned on, and none guard."""
        count = self.count if count is None else count
        offers = self._given(hour, use, count)
        if self.noisy:
            up, down, energy = self._normals(use, count, hour.sizes["gen"])
            for name, noise, normals in (
                ("cost", self.energy_noise, energy),
                ("reserve_up_cost", self.reserve_noise, up),
                ("reserve_down_cost", self.reserve_noise, down),
            ):
                if noise:
                    offers[name] = offers.get(name, hour[name].values) * np.exp(noise * normals)
        return [dict(zip(offers, values, strict=True)) for values in zip(*offers.values(), strict=True)]

    def _given(self, hour: xr.Dataset, use: Use, count: int) -> Offers:
        if self.given is None:
            return {}
        rows = np.arange(self.given.sizes["draw"])
        if self.noisy:
            rows = np.resize(rows, count)
        else:
            rows = {Use.GUARDING: rows[:0], Use.FRESH: rows[self.count :]}.get(use, rows)[:count]
        given = {name: self.given[name].values[rows] for name in OFFERED if name in self.given}
        offers = {name: np.where(np.isnan(own), hour[name].values, own) for name, own in given.items()}
        if np.any(self.fitted) and given.keys() & (amounts := ("reserve_up_max", "reserve_down_max")):
            both = np.stack(
                [offers.get(name, np.tile(hour[name].values, (len(rows), 1))) for name in amounts]
            )
            total, room = both.sum(axis=0), _room(hour)
            factor = np.divide(room, total, out=np.ones_like(total), where=(total > room) & self.fitted)
            offers |= dict(zip(amounts, both * factor, strict=True))
        return offers

    def _normals(self, use: Use, count: int, gens: int) -> list[np.ndarray]:
        """For the two reserve prices and the energy price, as (draw, gen).

        Those that are planned on are stratified, so that a few draws favour no unit by chance.
        """
        rng = np.random.default_rng([self.seed, int(use), *[self.time] * bool(self.time)])
        if use is not Use.PLANNING:
            reserve = rng.standard_normal((count, 2, gens))
            return [reserve[:, 0], reserve[:, 1], rng.spawn(1)[0].standard_normal((count, gens))]
        from scipy.special import ndtri

        strata = rng.random((3, count, gens)).argsort(axis=1)
        return list(ndtri((strata + rng.random(strata.shape)) / count))


def _room(case: xr.Dataset) -> np.ndarray:
    return case["p_max"].values - case["p_min"].values


def _noise(name: str, value: float | None) -> float:
    if isinstance(value, Real) and value > _MOST_NOISE:
        raise InputError(f"{name} is a share, such as 0.1 for 10%, of at most {_MOST_NOISE}, not {value!r}")
    check_number(name, 0 if value is None else value, 0, _MOST_NOISE)
    return float(value or 0)
