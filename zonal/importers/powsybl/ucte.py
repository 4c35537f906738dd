"""What pypowsybl loses of a UCTE file, and what it would misread."""

import re
from collections import defaultdict
from collections.abc import Iterator

from zonal.errors import InputError
from zonal.importers.notes import Notes
from zonal.importers.powsybl.library import load
from zonal.importers.powsybl.source import Source

# By block: the first and last column of each number that a DC dispatch needs.
_NUMBERS = {
    "N": {"load": (34, 40), "generation": (50, 56), "minimum": (66, 72), "maximum": (74, 80)},
    "L": {"status": (21, 21), "reactance": (30, 35), "current limit": (46, 51)},
    "T": {"status": (21, 21), "rated voltage 1": (23, 27), "rated voltage 2": (29, 33)}
    | {"reactance": (48, 53), "current limit": (71, 76)},
    "R": {"voltage step": (21, 25), "tap": (30, 32), "angle step": (40, 44), "angle": (46, 50)}
    | {"angle tap": (55, 57)},
}
_NEEDED = ("status", "reactance", "rated voltage 1", "rated voltage 2")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_SLACK = "3"  # as a node's type
_ALTERED = re.compile(r"\bactive power .*(shift|swap)|reactance.*(fix|set)", re.IGNORECASE)


def _records(lines: list[str]) -> Iterator[tuple[int, str, str]]:
    """The position, block and text of each line of data."""
    block = ""
    for at, line in enumerate(lines):
        if line.startswith("##"):
            block = "N" if line.startswith("##Z") else "".join(line[2:].split()[:1])
        elif line.strip():
            yield at, block, line


def _numbers(at: int, block: str, line: str) -> dict[str, float]:
    """The library cuts a line by columns, so a number that has slipped would lose its sign or a digit."""
    numbers = {}
    for name, (first, last) in _NUMBERS[block].items():
        cell, wider = line[first - 1 : last].strip(), line[first - 2 : last + 1].strip()
        if (
            "\t" in line.rstrip()
            or cell != wider
            or not (_NUMBER.fullmatch(cell) if cell else name not in _NEEDED)
        ):
            raise InputError(
                f"line {at + 1}: the {name} must be a number in columns {first} to {last}, with spaces on "
                f"both sides, not {wider!r}"
            )
        if cell:
            numbers[name] = float(cell)
    return numbers


def _check(lines: list[str]) -> dict[int, dict[str, float]]:
    """The numbers of each node, by its position. Of records that repeat, the library keeps the last."""
    if not lines[0].startswith("##C 2007.05.01"):
        raise InputError(
            f"line 1: only UCTE files that start with '##C 2007.05.01' are read, not {lines[0][:40]!r}"
        )
    seen: defaultdict[str, set[str]] = defaultdict(set)
    nodes, records = {}, [record for record in _records(lines) if record[1] in _NUMBERS]
    for at, block, line in records:
        numbers, key = _numbers(at, block, line), line[: 8 if block == "N" else 19]
        if key in seen[block]:
            raise InputError(f"line {at + 1}: {key!r} is defined twice")
        seen[block].add(key)
        if block == "N":
            nodes[at] = numbers
    for at, block, line in records:
        if block in "LT" and (unknown := {line[:8], line[9:17]} - seen["N"]):
            raise InputError(f"line {at + 1}: the node {min(unknown)!r} is not in the ##N block")
        if block == "R" and line[:19] not in seen["T"]:
            raise InputError(f"line {at + 1}: the transformer {line[:19]!r} is not in the ##T block")
    return nodes


def _blank_zero_limits(lines: list[str], nodes: dict[int, dict[str, float]], notes: Notes) -> None:
    """Many programs write zeros for limits that they do not know."""
    none_given = not any(node.get("minimum") or node.get("maximum") for node in nodes.values())
    blanked = []
    for at, node in nodes.items():
        line, zeros = lines[at], node.get("maximum") == 0 and not node.get("minimum")
        holds_voltage = line[24:25] in ("2", _SLACK)
        if zeros and (
            node.get("generation", 0) < 0 or line[24:25] == _SLACK or (none_given and holds_voltage)
        ):
            lines[at] = line[:65] + " " * 15 + line[80:]
            blanked.append(line[:8])
    notes.about(blanked, "Limits on generation that are both zero are taken as not given at")


def open_ucte(text: str) -> Source:
    lines, notes = text.lstrip().split("\n"), Notes()
    _blank_zero_limits(lines, _check(lines), notes)
    for block, what, width in (("TT", "tables of transformers by tap", 19), ("E", "scheduled exchanges", 5)):
        keys = (line[:width] for _, found, line in _records(lines) if found == block)
        notes.unused(dict.fromkeys(keys), f"the {what} (##{block})")
    # By default the library takes a transformer's angle regulation as if its voltage tap were neutral.
    combined = {"ucte.import.combine-phase-angle-regulation": "true"}
    grid, warnings = load({"grid.uct": "\n".join(lines).encode()}, "UCTE", combined)
    altered = dict.fromkeys(line.split(":")[0] for line in warnings if _ALTERED.search(line))
    notes.about(altered, "Limits on generation are put in order, and widened to hold the set output, at")
    return Source(grid, notes)
