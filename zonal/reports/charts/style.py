"""The look that all pictures share. Colours are Okabe and Ito's, made for colour-blind readers."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from textwrap import fill
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#999999")
INK = "#222222"
WIDTH = 6.0  # inches; a chart this narrow can still be read on a phone
_MARKERS = "osDvPX"
_DASHES = ("-", "--", ":", "-.")
MOST_IN_LEGEND = 16
_SETTINGS = {
    "text.parse_math": False,  # a label with two dollar signs is still text
    "text.usetex": False,
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "figure.titlesize": 11,
    "grid.color": "#E4E4E4",
    "legend.frameon": False,
    "savefig.dpi": 200,
    "svg.fonttype": "none",
    "svg.hashsalt": "zonal",
    "pdf.fonttype": 42,
}


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def marker(index: int) -> str:
    return _MARKERS[index % len(_MARKERS)]


def stroke(index: int) -> dict[str, Any]:
    """Curves differ in their dashes too, for print."""
    return {"color": colour(index), "linestyle": _DASHES[index % len(_DASHES)]}


def zone_order(labels: np.ndarray) -> list[str]:
    """The order in which zones take their colours."""
    return sorted(set(labels.ravel()) - {""}, key=lambda label: (len(label), label))


@contextmanager
def styled(own_fonts: bool = False) -> Iterator[None]:
    """The block in which pictures are drawn and saved. It leaves matplotlib's settings as they were.

    A viewer of SVG has its ``own_fonts``, so a letter that matplotlib's font lacks is no loss there.
    """
    import matplotlib.style

    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        if own_fonts:
            warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


def shortened(label: object, longest: int = 14) -> str:
    """A user's label, cut to fit a picture and without the characters that SVG cannot hold."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(label))
    return text if len(text) <= longest else f"{text[: longest - 1]}…"


def canvas(title: str, height: float = 3.8, width: float = WIDTH) -> tuple["Figure", "Axes"]:
    """A figure of that many inches with one set of axes. It needs no display."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width, height), layout="constrained")
    figure.suptitle(fill(shortened(title, 200), int(11 * width)), x=0.01, ha="left")
    return figure, figure.add_subplot()


def amount_axis(axes: "Axes", which: Literal["x", "y"], label: str) -> None:
    """Label an axis of money or power, set off its thousands, and draw its grid."""
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_label_text(label)
    axis.set_major_formatter("{x:,.10g}")
    axis.grid()


def with_legend(figure: "Figure", columns: int = 3, **style: Any) -> "Figure":
    """Name the labelled marks below the axes, unless they are too many."""
    if len(figure.axes[0].get_legend_handles_labels()[1]) <= MOST_IN_LEGEND:
        figure.legend(loc="outside lower center", ncols=columns, **style)
    return figure
