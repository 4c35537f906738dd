"""Which files of a folder make up a case."""

from pathlib import Path

from zonal.files.text import fold

TABLE_NAMES = (
    "nodes",
    "lines",
    "generators",
    "wind",
    "correlation",
    "demand_profile",
    "forecast_profile",
    "p_min_profile",
    "p_max_profile",
    "cost_profile",
    "wind_actual",
    "demand_actual",
)
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
SETTINGS_FILE = "case.toml"


def stem(name: str) -> str:
    """What the spellings of a table's name share: ``Correlations`` is ``correlation``."""
    return fold(name).removesuffix("s")


def _is_table(file: Path, names: tuple[str, ...]) -> bool:
    return file.suffix.lower() in TABLE_SUFFIXES and stem(file.stem) in map(stem, names)


def is_case_file(file: Path) -> bool:
    """Whether a file of this name would be read as part of a case."""
    return file.name.lower() == SETTINGS_FILE or _is_table(file, TABLE_NAMES)


def table_files(folder: Path, name: str) -> list[Path]:
    """The files in a folder that could be the table of this name."""
    return sorted(file for file in folder.iterdir() if _is_table(file, (name,)))


def case_files(folder: Path) -> list[Path]:
    """The files of a folder that belong to the case in it."""
    return sorted(filter(is_case_file, folder.iterdir())) if folder.is_dir() else []


def holds_case(folder: Path) -> bool:
    """Reports have tables named nodes and lines too, so only the other files show a case."""
    return any(not _is_table(file, ("nodes", "lines", "wind")) for file in case_files(folder))
