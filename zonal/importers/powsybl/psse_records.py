"""The records of a PSS/E file, so that they can be amended before pypowsybl makes a network of them.

Fields have their names in RAWX. Every file goes on to the library as plain RAW of version 35, less the
fields and sections that cannot affect a DC dispatch or that the library ignores.
"""

import json
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from zonal.errors import InputError

NO_LIMIT = 9999.0


def _rates(count: int, prefix: str = "") -> str:
    return " ".join(f"{prefix}rate{n + 1}" for n in range(count))


def _layouts(version: int) -> dict[str, list[str]]:
    """The sections in order, and the fields on each line of a record. A dash is one that is not needed."""
    new, rates, shifted = version > 33, 12 if version > 33 else 3, "- " * (version > 34)
    windings = [
        f"windv{n} nomv{n} ang{n} {_rates(rates, f'wdg{n}')} cod{n} - {shifted}- - - - - tab{n}"
        for n in "123"
    ]
    return {
        "bus": ["ibus name baskv ide area"],
        "load": ["ibus loadid stat - - pl - ip - yp - - - - " + "dgenp - dgenm" * new],
        "fixshunt": ["ibus shntid stat gl"],
        "generator": [f"ibus machid pg - - - - - {shifted}- - - - - - stat - pt pb {shifted}{'- ' * 8}wmod"],
        "acline": [f"ibus jbus ckt rpu xpu - {'name' * new} {_rates(rates)} gi - gj - stat"],
        **({"sysswd": [f"ibus jbus ckt xpu {_rates(rates)} stat - - - name"]} if new else {}),
        "transformer": [
            f"ibus jbus kbus ckt cw cz - - - - name stat {'- ' * 9}zcod",
            "r1_2 x1_2 sbase1_2 r2_3 x2_3 sbase2_3 r3_1 x3_1 sbase3_1",
            *windings,
        ],
        "area": ["iarea - pdes - arname"],
        "twotermdc": [
            "name mdc rdc setvl vschd",
            *(f"ip{n} nb{n} anmx{n} anmn{n} rc{n} xc{n} ebas{n}" for n in "ri"),
        ],
        "vscdc": [
            "name mdc rdc",
            *(f"ibus{n} type{n} - dcset{n} - aloss{n} bloss{n} minloss{n} smax{n} imax{n}" for n in "12"),
        ],
        "impcor": ["itable"],
        "ntermdc": ["name nconv ndcbs ndcln mdc"],
        "msline": [""],
        "zone": [""],
        "iatrans": ["arfrom arto trid ptran"],
        "owner": [""],
        "facts": ["name ibus jbus mode pdes"],
        "swshunt": [""],
        "gne": ["name"],
        "indmach": ["ibus imid stat - - - - - - - - - - pset"],
    }


_FOR_LIBRARY = ("bus", "load", "fixshunt", "generator", "acline", "transformer", "twotermdc", "vscdc")
_TEXT_FIELDS = ("name", "arname", "loadid", "shntid", "machid", "imid", "ckt", "trid")
_POINT = "tap refact imfact"
_TITLES = {"BUS": "bus", "LOAD": "load", "FIXED": "fixshunt", "GENERATOR": "generator", "BRANCH": "acline"}
_TITLES |= {"SYSTEM": "sysswd", "TRANSFORMER": "transformer", "AREA": "area"}
_TOKEN = re.compile(r"""'.*?'(?=[\s,/]|$)|"[^"]*"|/.*|,|[^\s,/]+""")
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|inf)", re.IGNORECASE | re.ASCII)


class Record(dict[str, Any]):
    """The fields that are not blank, and ``where`` in the file they stand."""

    def __init__(self, where: str, fields: dict[str, Any]) -> None:
        super().__init__(fields)
        self.where = where


@dataclass
class Records:
    """``substations`` are lines of RAW. ``missing`` are the sections before which the file stops."""

    base_mva: float
    version: int = 35
    tables: defaultdict[str, list[Record]] = field(default_factory=lambda: defaultdict(list))
    substations: list[str] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)


def _number(cell: str, where: str, name: str) -> float:
    if not _NUMBER.fullmatch(cell):
        raise InputError(f"{where}: {name.upper()} must be a number, not {cell[:40]!r}")
    value = float(cell.lower().replace("d", "e"))
    value = math.copysign(NO_LIMIT, value) if math.isinf(value) else value
    return int(value) if value.is_integer() and abs(value) < 1e9 else value


def _unquoted(cell: str) -> str:
    return (cell[1:-1] if cell.startswith(("'", '"')) and cell.endswith(cell[0]) else cell).strip()


def _quoted(text: str) -> str:
    """The library cannot read an apostrophe inside quotes."""
    return "'" + text.strip().replace("'", "\N{RIGHT SINGLE QUOTATION MARK}") + "'"


def _requoted(cell: str) -> str:
    return cell if _unquoted(cell) == cell else _quoted(_unquoted(cell))


def _values(where: str, names: list[str], cells: list[str]) -> dict[str, Any]:
    given = ((name, _unquoted(cell)) for name, cell in zip(names, cells, strict=False) if name != "-")
    return {
        name: cell if name in _TEXT_FIELDS else _number(cell, where, name) for name, cell in given if cell
    }


@dataclass
class _Line:
    where: str
    cells: list[str]
    comment: str

    def values(self, layout: str) -> dict[str, Any]:
        return _values(self.where, layout.split(), self.cells)


def _split(number: int, text: str) -> _Line:
    """Fields are parted by commas or by blanks, and a slash starts a comment."""
    tokens, cells = _TOKEN.findall(text), []
    comment = tokens.pop() if tokens and tokens[-1].startswith("/") else ""
    for before, token in zip([",", *tokens], tokens, strict=False):
        if token != "," or before == ",":
            cells.append("" if token == "," else token)
    return _Line(f"line {number}", cells, comment)


def _following(lines: Iterator[_Line], start: _Line) -> _Line:
    if (line := next(lines, None)) is None or "END OF" in line.comment.upper():
        raise InputError(f"{start.where}: the record that starts here is cut short")
    return line


def _corrections(first: _Line, lines: Iterator[_Line], version: int) -> list[Record]:
    """The points of an impedance correction table. From version 34 they are complex, and end with zeros."""
    names, cells = _POINT.split()[: 2 + (version > 33)], first.cells[1:]
    while (
        version > 33 and len(cells) % 18 == 0 and any(_number(c or "0", first.where, "F") for c in cells[-3:])
    ):
        cells += _following(lines, first).cells
    points = (_values(first.where, names, cells[at:]) for at in range(0, len(cells), len(names)))
    return [Record(first.where, first.values("itable") | point) for point in points if point.get("refact")]


def _lines_of(record: Record, layout: list[str]) -> list[str]:
    """Only a transformer with a third winding has a fifth line."""
    return layout if record.get("kbus") else layout[:4]


def _record(section: str, layout: list[str], first: _Line, lines: Iterator[_Line]) -> Record:
    record = Record(first.where, first.values(layout[0]))
    for names in _lines_of(record, layout)[1:]:
        record.update(_following(lines, first).values(names))
    if section == "ntermdc":
        for _ in range(int(sum(record.get(count, 0) for count in ("nconv", "ndcbs", "ndcln")))):
            _following(lines, first)
    return record


def _section(section: str, version: int, lines: Iterator[_Line]) -> list[Record] | None:
    """The records up to the zero that ends a section, or None if the file ends before the section."""
    records: list[Record] = []
    layout = _layouts(version)[section]
    for line in lines:
        if line.cells[0] == "0" and (section != "gne" or len(line.cells) == 1):
            title = re.search(r"END OF (\w+) ", line.comment.upper())
            if title and _TITLES.get(title[1], section) != section:
                raise InputError(
                    f"{line.where}: the {title[1].lower()} data ends out of turn. A section is missing, or "
                    f"the file is not of version {version}, as its first line says"
                )
            return records
        if section == "impcor":
            records += _corrections(line, lines, version)
        elif section != "gne" or line.cells[0].startswith(("'", '"')):
            records.append(_record(section, layout, line, lines))
    if records:
        raise InputError(f"{records[-1].where}: the file is cut short after this record")
    return None


def _header(line: _Line) -> tuple[float, int]:
    header = line.values("ic sbase rev")
    if header.get("ic"):
        raise InputError(
            f"{line.where}: IC is not 0, so the file holds changes to a case; save the whole case"
        )
    if not 32 <= (version := int(header.get("rev", 0))) <= 35:
        raise InputError(
            f"{line.where}: {f'is of PSS/E version {version}' if version else 'gives no PSS/E version'}, and "
            "versions 32 to 35 are read. Save it from PSS/E as version 33 or 35, or convert it with "
            "MATPOWER: savecase('grid.m', psse2mpc('grid.raw'))"
        )
    return header.get("sbase", 100.0), version


def read_raw(text: str) -> Records:
    numbered = [(n, line) for n, line in enumerate(text.split("\n"), 1) if not line.lstrip().startswith("@!")]
    while len(numbered) > 1 and not numbered[0][1].strip():
        del numbered[0]
    base_mva, version = _header(_split(*(numbered or [(1, "")])[0]))
    body = [line for line in (_split(*each) for each in numbered[3:]) if any(line.cells)]
    end = next((at for at, line in enumerate(body) if line.cells in (["Q"], ["q"])), None)
    start = 0
    if version > 33:  # solver settings, which start with a word, may come before the buses
        start = next((at for at, line in enumerate(body) if not line.cells[0][:1].isalpha()), 0)
        start += bool(body) and body[start].cells[0] == "0"
    records, lines = Records(base_mva, version), iter(body[start:end])
    for section in _layouts(version):
        found = _section(section, version, lines)
        records.tables[section] = found or []
        if found is None and end is None and section not in ("gne", "indmach"):
            records.missing.append(section)
    if version > 33:
        records.substations = [",".join(map(_requoted, line.cells)) for line in lines]
    return records


def _line(record: dict[str, Any], names: str) -> str:
    values = ("" if name not in record or record[name] is None else record[name] for name in names.split())
    return ",".join(_quoted(value) if value and isinstance(value, str) else str(value) for value in values)


def _substation_lines(tables: dict[str, list[dict[str, Any]]]) -> Iterator[str]:
    parts = defaultdict(list)
    for name in ("subnode", "subswd", "subterm"):
        for row in tables.get(name, ()):
            parts[name, row["isub"]].append(row)
    for substation in tables.get("sub", ()):
        nodes, switches, ends = (parts[name, substation["isub"]] for name in ("subnode", "subswd", "subterm"))
        yield _line(substation, "isub name lati long srg")
        yield from (*(_line(row, "inode name ibus stat vm va") for row in nodes), "0")
        yield from (*(_line(row, "inode jnode swdid name type stat nstat xpu") for row in switches), "0")
        for row in ends:
            others = " ".join(name for name in ("jbus", "kbus") if row.get(name))
            yield _line(row, f"ibus inode type {others} eqid")
        yield "0"
    yield "0"


def read_rawx(text: str) -> Records:
    try:
        network = json.loads(text)["network"]
        case = network.pop("caseid")
        header = dict(zip(case["fields"], case["data"], strict=False))
        tables = {
            name: [dict(zip(map(str.lower, table["fields"]), row, strict=False)) for row in table["data"]]
            for name, table in network.items()
            if name in _layouts(35) or name.startswith("sub")
        }
        records = Records(float(header.get("sbase") or 100), substations=list(_substation_lines(tables)))
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"is not JSON with the tables of a RAWX file: {error!r}") from error
    for section, layout in _layouts(35).items():
        names = " ".join([*layout, _POINT * (section == "impcor")]).split()
        for n, row in enumerate(tables.get(section, ()), 1):
            where, cells = f"{section}, row {n}", [row.get(name) for name in names]
            values = _values(where, names, ["" if cell is None else str(cell) for cell in cells])
            records.tables[section].append(Record(where, values))
    return records


def write_raw(records: Records) -> str:
    lines = [f"0,{records.base_mva},35,0,0,50", "title", "title", "0"]
    for section, layout in _layouts(35).items():
        for record in records.tables[section] if section in _FOR_LIBRARY else ():
            lines += (_line(record, names) for names in _lines_of(record, layout))
        lines.append("0")
    return "\n".join([*lines, *(records.substations or ["0"]), "Q"])
