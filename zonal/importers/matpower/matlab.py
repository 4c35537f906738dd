"""The fields of a MATPOWER struct, from a .m file that is never run or from a .mat file."""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matpowercaseframes.reader import parse_file

from zonal.errors import InputError
from zonal.files.limits import check_bytes, check_file
from zonal.files.text import read_text

NUMERIC = ("baseMVA", "bus", "gen", "branch", "gencost", "dcline")
TEXT = ("gen_name", "genfuel", "gentype")

_STRING = r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*'|"[^"\n]*\""""
_TOKEN = re.compile(rf"{_STRING}|[%#][^\n]*|\.\.\.[^\n]*\n|[\[\]{{}}()\n;,]|[^'\"%#\[\]{{}}()\n;,.]+|.")
_BLOCK_MARK = re.compile(r"\s*[%#]([{}])\s*")
_CELLS = re.compile(rf"[{{\[](?:{_STRING}|[\s,;])*[}}\]]'?|{_STRING}")
_HARMLESS = re.compile(
    r"(define_constants|end|endfunction|clc|clear( all)?)$|(disp|fprintf|printf|warning|format)\b"
    r"|(\[[^=]*\]|\w+\s*([({.][^=]*)?)\s*[-+*/]?=(?!=)"  # an assignment
)
_RUNS_CODE = re.compile(r"^(if|for|while|switch)\b|\b(eval|evalc|evalin|assignin)\s*\(")
_EXPORT = (
    "run `savecase('plain.m', loadcase('{name}'))` in MATLAB or Octave with MATPOWER, and import plain.m"
)


def _without_block_comments(path: Path) -> str:
    """The text with MATLAB's and Octave's block comments blanked. They may be nested."""
    lines: list[str] = []
    opened: list[int] = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        mark = _BLOCK_MARK.fullmatch(line)
        if mark and mark[1] == "{":
            opened.append(number)
        lines.append("%" if opened else line)
        if mark and mark[1] == "}" and opened:
            opened.pop()
    if opened:
        raise InputError(f"{path}, line {opened[0]}: a block comment is not closed")
    return "\n".join(lines)


def _statements(path: Path) -> Iterator[tuple[int, str]]:
    """Each statement without its comments, and the line that it starts on."""
    text = _without_block_comments(path)
    parts: list[str] = []
    depth, line, start = 0, 1, 1
    for match in _TOKEN.finditer(text + "\n"):
        token = match[0]
        line += token[-1] == "\n"
        depth += (token in "[{(") - (token in "]})")
        if token in "\n;," and depth <= 0:
            if statement := "".join(parts).strip():
                yield start, statement
            parts, start = [], line
        elif token[0] not in "%#":
            parts.append(" " if token.startswith("...") else token)
    if depth > 0:
        raise InputError(f"{path}, line {start}: a bracket is not closed; the file looks cut off")


def _matrix(name: str, literal: str, where: str) -> np.ndarray | None:
    """The values of a literal number or matrix, or None for anything that needs computing."""
    body = literal[1:-1] if literal[:1] + literal[-1:] == "[]" else literal
    if "[" in body or "]" in body or "'" in body:
        return None
    rows = parse_file("table", f"mpc.table = [{body.replace(';', chr(10)).replace(',', ' ')}];")
    if any(isinstance(cell, str) for row in rows for cell in row):
        return None
    width = max(map(len, rows), default=0)
    short = [number for number, row in enumerate(rows, 1) if len(row) < width]
    if short and name != "gencost":
        raise InputError(
            f"{where}: row {short[0]} of {name} has {len(rows[short[0] - 1])} values, not {width}"
        )
    return np.array([row + [np.nan] * (width - len(row)) for row in rows], dtype=float).reshape(
        len(rows), width
    )


def _strings(literal: str) -> list[list[str]] | None:
    """The rows of a literal cell array of text, or None for anything that needs computing."""
    if not _CELLS.fullmatch(literal):
        return None
    rows: list[list[str]] = [[]]
    for token in re.findall(rf"{_STRING}|[;\n]", literal):
        if token in ";\n":
            rows.append([])
        else:
            rows[-1].append(token[1:-1].replace("''", "'"))
    rows = [row for row in rows if row]
    return [list(row) for row in zip(*rows, strict=False)] if literal[-2:] in ("}'", "]'") else rows


def _field(name: str, rest: str, where: str) -> Any:
    """What a statement sets a field to, given its text after the name. None if that needs computing."""
    literal = rest[1:].strip() if rest.startswith("=") else None
    if name not in (*NUMERIC, *TEXT):  # it is enough to know whether such a field holds anything
        return [] if re.fullmatch(r"[\[{]\s*[}\]]", literal or "") else [rest]
    if not literal:
        return None
    return _strings(literal) if name in TEXT else _matrix(name, literal, where)


def read_m(path: Path) -> dict[str, Any]:
    """The struct's literal fields. Code that could change them is refused."""
    fields: dict[str, Any] = {}
    struct, opened = "mpc", False
    export = _EXPORT.format(name=path.stem)
    for line, statement in _statements(path):
        where = f"{path}, line {line}"
        if statement == "return" or (opened and re.match(r"function\b", statement)):
            break
        if re.match(r"function\b", statement):
            output = re.match(r"function\s*\[?\s*(\w+)\s*\]?\s*=", statement)
            if not output:
                raise InputError(f"{where}: is not in MATPOWER's format version 2; {export}")
            struct, opened = output[1], True
            continue
        target = re.match(rf"{struct}\s*\.\s*(\w+)\s*", statement)
        if target and (value := _field(target[1], statement[target.end() :], where)) is not None:
            fields[target[1]] = value
        elif (
            re.match(rf"(\[[^=]*)?\b{struct}\b", statement)
            or _RUNS_CODE.search(statement)
            or not _HARMLESS.match(statement)
        ):
            shown = " ".join(statement.split())[:50]
            raise InputError(
                f"{where}: `{shown}` may compute or alter a table, and zonal runs no code; {export}"
            )
    return fields


def _cells(value: Any) -> list[list[str]]:
    return [["".join(map(str, np.ravel(cell))).strip() for cell in np.atleast_1d(row)] for row in value]


def read_mat(path: Path) -> dict[str, Any]:
    """The fields of the file's one MATPOWER struct, or its variables if the tables are saved apart."""
    from scipy.io import loadmat, whosmat

    check_file(path)
    try:
        check_bytes(path, sum(8 * int(np.prod(shape)) for _, shape, _ in whosmat(str(path))))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            variables = loadmat(str(path))
    except InputError:
        raise
    except NotImplementedError:
        raise InputError(f"{path}: is in MATLAB's v7.3 format; save it again with the option -v7") from None
    except Exception as error:  # SciPy fails in many ways on damaged files
        raise InputError(f"{path}: is not a .mat file, or is truncated or damaged") from error
    structs = [
        value for value in variables.values() if "bus" in (getattr(value, "dtype", np.dtype(int)).names or ())
    ]
    if sum(struct.size for struct in structs) > 1:
        raise InputError(f"{path}: holds more than one case; save one")
    if structs:
        variables = {name: structs[0].flat[0][name] for name in structs[0].dtype.names}
    return {
        name: _cells(value) if name in TEXT else value
        for name, value in variables.items()
        if not name.startswith("__")
    }
