"""A report as text for a terminal."""

import re
from textwrap import fill

import xarray as xr

from zonal.reports.contents import sections
from zonal.reports.section import Table

_WIDTH = 100
_CONTROL = re.compile("[\0-\t\x0b-\x1f\x7f-\x9f]")  # in a label, these would move the cursor


def describe(dataset: xr.Dataset) -> str:
    blocks = []
    for index, section in enumerate(sections(dataset, brief=True)):
        lines = [*section.text, *(f"Warning: {warning}" for warning in section.warnings)]
        body = ["\n".join(fill(line, _WIDTH, break_on_hyphens=False) for line in lines)] * bool(lines)
        body += [_aligned(table) for table in section.shown_tables if table.printed]
        if section.printed and (body or not index):
            blocks += [section.title + ("\n" if index else "\n\n") + "\n\n".join(body)]
    return _CONTROL.sub(" ", "\n\n".join(blocks))


def _aligned(table: Table) -> str:
    """Long text in the last column is wrapped under itself."""
    rows = [table.header, *table.cells]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pads = [str.rjust if numeric else str.ljust for numeric in table.numeric]
    indent = sum(widths[:-1]) + 2 * len(widths[:-1])
    lines = []
    for row in rows:
        line = "  ".join(
            pad(cell, width) for pad, cell, width in zip(pads, row, widths, strict=True)
        ).rstrip()
        wrap = len(line) > _WIDTH > indent + 30 and not table.numeric[-1]
        lines.append(fill(line, _WIDTH, subsequent_indent=" " * indent) if wrap else line)
    return "\n".join(filter(None, [*lines, table.remainder]))
