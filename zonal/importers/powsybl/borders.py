"""Half lines, which end at a border node and not at a bus."""

import numpy as np
import pandas as pd

from zonal.importers.powsybl.source import Source

# A half line is one of a pair that makes a line, a line to a border node that is kept, or a fixed exchange.
TIE, SPOKE, EXCHANGE = "tie", "spoke", "exchange"


def half_lines(source: Source) -> pd.DataFrame:
    """Each half line with its ``role``, and the MW ``taken`` at its border node.

    In CGMES that power stands for the neighbour, so it lapses when the two halves are joined. In UCTE it is
    the border node's own load. The library gives that to every half, and drops it from a pair.
    """
    halves = source.elements("boundary_lines", "x", "p0", "paired", "pairing_key")
    made = source.grid.get_boundary_lines_generation(attributes=["target_p"])["target_p"]
    halves["taken"] = halves["p0"] - made.reindex(halves.index).fillna(0)
    halves["role"] = np.where(halves["paired"].astype(bool), TIE, EXCHANGE)
    if source.grid.source_format == "UCTE":
        loaded = halves["taken"].fillna(0) != 0
        fed = (halves["bus_id"] != "").groupby(halves["pairing_key"]).transform("sum")
        halves.loc[loaded, "role"] = np.where(fed[loaded] > 1, SPOKE, EXCHANGE)
    return halves


def border_nodes(halves: pd.DataFrame) -> pd.DataFrame:
    """The first live half line of each border node that is kept, by the node's code."""
    spokes = halves[(halves["role"] == SPOKE) & (halves["bus_id"] != "")]
    return spokes.drop_duplicates("pairing_key").set_index("pairing_key")
