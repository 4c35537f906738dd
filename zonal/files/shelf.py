"""Tables that are found by name: the files of a folder, or the sheets of a workbook."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from zonal.errors import InputError
from zonal.files.case_folder import SETTINGS_FILE, stem, table_files
from zonal.files.columns import with_unit_row
from zonal.files.tables import Table, read_table
from zonal.files.text import fold, nearest
from zonal.files.workbook import sheet_names

_DATA_SUFFIXES = ("", ".csv", ".tsv", ".txt", ".xlsx", ".xls", ".xlsm", ".ods", ".json", ".parquet", ".dat")
_SETTINGS_SUFFIXES = (".toml", ".yaml", ".yml", ".ini", ".cfg")
_NOT_STRAY = (SETTINGS_FILE, "pyproject.toml")


class Shelf:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.sheets = None if path.is_dir() else sheet_names(path)
        self.used: set[str] = set()

    def spelled(self, name: str) -> str:
        """How a table of this name appears here, for a message."""
        return f"{name}.csv" if self.sheets is None else f"sheet named {name}"

    def _candidates(self, name: str) -> dict[str, str]:
        """The files or sheets that hold a table, each with its name less any suffix."""
        if self.sheets is None:
            found = {file.name: file.stem for file in table_files(self.path, name)}
        else:
            found = {sheet: sheet for sheet in self.sheets if stem(sheet.removesuffix(".csv")) == stem(name)}
        return {item: bare for item, bare in found.items() if fold(bare) == fold(name)} or found

    def has(self, name: str) -> bool:
        return bool(self._candidates(name))

    def expect(self, *names: str) -> None:
        """Count these tables as used, though they may not be read yet."""
        self.used.update(item for name in names for item in self._candidates(name))

    def table(self, name: str, required: Sequence[str] = (), hints: Sequence[str] = ()) -> Table | None:
        found = list(self._candidates(name))
        self.used.update(found)
        if len(found) > 1:
            raise InputError(f"{self.path}: has both {' and '.join(found)}; keep one")
        if not found:
            return None
        path, sheet = (self.path / found[0], None) if self.sheets is None else (self.path, found[0])
        return with_unit_row(read_table(path, required=required, hints=hints, sheet=sheet))

    def _unused(self) -> Iterator[tuple[str, str]]:
        """Each file or sheet that was not read, and its bare name."""
        if self.sheets is not None:
            yield from ((f"the sheet {name}", name) for name in self.sheets if name not in self.used)
            yield from ((f"the hidden sheet {name}", name) for name in sheet_names(self.path, hidden=True))
            return
        for file in sorted(self.path.iterdir()):
            if file.name in self.used or file.name.startswith((".", "~$")) or not file.is_file():
                continue
            if file.suffix.lower() in _SETTINGS_SUFFIXES and file.name.lower() not in _NOT_STRAY:
                yield file.name, "case"
            elif file.suffix.lower() in _DATA_SUFFIXES:
                yield file.name, file.name.split(".")[0]

    def strays(self, names: Mapping[str, str]) -> Iterator[tuple[str, str]]:
        """What was not read though it looks like a table of ours, with that table's name.

        ``names`` leads from each table's name, and from other words for it, to its name.
        """
        for item, bare in self._unused():
            within = [word for word in names if len(word) > 3 and stem(word) in fold(bare)]
            word = nearest(bare, names) or max(within, key=len, default=None)
            if word and ("scenario" not in fold(bare) or "scenario" in word):
                yield item, names[word]
