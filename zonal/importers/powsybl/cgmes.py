"""What pypowsybl loses of CGMES files: that they hold several hours, and equipment that it does not know."""

import io
from dataclasses import dataclass, field
from urllib.parse import unquote_plus
from xml.etree import ElementTree

from zonal.errors import InputError
from zonal.importers.notes import Notes
from zonal.importers.powsybl.library import load
from zonal.importers.powsybl.source import Source

_RDF = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}"
# These carry no active power, or the library makes them part of a bus, a border or a link.
_ABSORBED = (
    "BusbarSection",
    "Junction",
    "Ground",
    "GroundingImpedance",
    "PetersenCoil",
    "EquivalentInjection",
)


@dataclass
class _Profile:
    """One file. ``equipment`` has the class and name of each object, and ``wired`` those with a terminal."""

    name: str
    header: dict[str, list[str]] = field(default_factory=dict)
    equipment: dict[str, tuple[str, str]] = field(default_factory=dict)
    wired: set[str] = field(default_factory=set)
    out_of_service: set[str] = field(default_factory=set)

    def says(self, attribute: str) -> str:
        return " ".join(sorted(self.header.get(attribute, [])))


def _identifier(reference: str) -> str:
    """As the library spells it."""
    return unquote_plus(reference).removeprefix("#").removeprefix("urn:uuid:").removeprefix("_")


def _add(profile: _Profile, element: ElementTree.Element) -> None:
    kind = element.tag.rpartition("}")[2]
    key = _identifier(element.get(f"{_RDF}ID") or element.get(f"{_RDF}about", ""))
    values = [
        (child.tag.rpartition(".")[2], child.get(f"{_RDF}resource") or (child.text or "").strip())
        for child in element
    ]
    named = dict(values)
    if kind == "FullModel":
        for attribute, value in values:
            profile.header.setdefault(attribute, []).append(value)
    elif "ConductingEquipment" in named:
        profile.wired.add(_identifier(named["ConductingEquipment"]))
    elif "name" in named:
        profile.equipment[key] = kind, named["name"]
    if named.get("inService") == "false":
        profile.out_of_service.add(key)


def _scan(name: str, content: bytes) -> _Profile:
    profile, depth = _Profile(name), 0
    try:
        for event, element in ElementTree.iterparse(io.BytesIO(content), ("start", "end")):
            depth += 1 if event == "start" else -1
            if event == "end" and depth == 1:
                _add(profile, element)
                element.clear()
    except ElementTree.ParseError as error:
        raise InputError(f"{name}: is not XML: {error}") from error
    return profile


def _one_hour(profiles: list[_Profile], notes: Notes) -> list[_Profile]:
    """Of an operator's files of one profile, the earliest hour's last version. The library would mix them."""
    newest = sorted(profiles, key=lambda profile: profile.says("version").zfill(9), reverse=True)
    chosen: dict[tuple[str, str], _Profile] = {}
    for profile in sorted(newest, key=lambda profile: profile.says("scenarioTime")):
        kind = profile.says("profile")
        first = chosen.setdefault((profile.says("modelingAuthoritySet"), kind or profile.name), profile)
        same = all(
            first.says(attribute) == profile.says(attribute) for attribute in ("scenarioTime", "version")
        )
        if first is profile:
            continue
        if same and "Equipment" in kind and first.equipment.keys().isdisjoint(profile.wired):
            chosen[profile.name, ""] = profile  # another part of the grid
        else:
            notes.warn(
                f"Not used: {profile.name} ({profile.says('scenarioTime')}), since {first.name} "
                f"({first.says('scenarioTime')}) has the same profile. Import each hour from its own folder."
            )
    return list(chosen.values())


def open_cgmes(contents: dict[str, bytes]) -> Source:
    """The network in these files by name. pypowsybl's own XML is read in this way too."""
    notes = Notes()
    scanned = [_scan(name, data) for name, data in contents.items() if name.lower().endswith(".xml")]
    profiles = _one_hour(scanned, notes)
    unused = {profile.name for profile in scanned} - {profile.name for profile in profiles}
    files = {name.replace("/", "_"): data for name, data in contents.items() if name not in unused}
    grid, _ = load(files, "CGMES (with its boundary set) or XIIDM")
    known = {*grid.get_identifiables().index, *grid.get_aliases()["alias"]}
    wired = set().union(*(profile.wired for profile in profiles))
    notes.unused(
        (
            f"{name} ({kind})"
            for profile in profiles
            for key, (kind, name) in profile.equipment.items()
            if key in wired and known.isdisjoint([key, f"_{key}"]) and kind not in _ABSORBED
        ),
        "equipment that pypowsybl does not convert",
    )
    return Source(grid, notes, out_of_service=set().union(*(profile.out_of_service for profile in profiles)))
