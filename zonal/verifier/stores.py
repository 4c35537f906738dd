"""Stores: what they can hold and offer, and the rule for a snapshot that stands alone."""

from collections.abc import Iterator

import numpy as np

from zonal.inputs.schema import STORE_DEFAULTS
from zonal.verifier.claims import MW, Claims, Violation


class Stores:
    """The stores' columns, over all units. Any other unit has an ``energy`` of 0."""

    def __init__(self, v: Claims) -> None:
        efficiency, self.sustain, level = (v.filled(name, usual) for name, usual in STORE_DEFAULTS.items())
        self.energy, self.one_way = v.filled("energy", 0), np.sqrt(efficiency)
        self.start = level * self.energy

    def levels_for(self, up: np.ndarray, down: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most MWh with which these reserves can be sustained."""
        hours = np.where(self.energy > 0, self.sustain, 0)
        return up * hours / self.one_way, self.energy - down * hours * self.one_way


def on_offer(v: Claims, way: str) -> np.ndarray:
    """Each unit's reserve offer. In a lone snapshot, a store's is what its start level can sustain."""
    offer = v[f"reserve_{way}_max"]
    if not v.idle.any():
        return offer
    stores = Stores(v)
    if way == "up":
        power, deliverable = v["p_max"], stores.start * stores.one_way
    else:
        power, deliverable = -v["p_min"], (stores.energy - stores.start) / stores.one_way
    lasting = np.divide(
        deliverable, stores.sustain, out=np.full(len(offer), np.inf), where=stores.sustain > 0
    )
    return np.where(v.idle, np.min([offer, power, lasting], axis=0), offer)


def idle_violations(v: Claims) -> Iterator[Violation]:
    if v.idle.any():
        text = "dispatch is {} MW, but a store is idle in a lone snapshot"
        yield from v.where("store", v.idle & (np.abs(v["dispatch"]) > MW), ("gen",), text, v["dispatch"])
        start = Stores(v).start
        yield from v.within("store", "stored", start, start)
