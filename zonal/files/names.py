"""Which element a name in a user's table stands for."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable

from zonal.files.notices import notice
from zonal.files.text import listing


def loosely(name: str) -> str:
    """A name less its letter case, spaces and punctuation. Digit groups stay apart: 1_11 is not 11_1."""
    spaced = "".join(" " if unicodedata.category(sign)[0] in "PZ" else sign for sign in name.casefold())
    return re.sub(r"(?<!\d) | (?!\d)", "", " ".join(spaced.split())) or name


def _by_spelling(names: Iterable[str]) -> dict[str, list[str]]:
    groups = defaultdict(list)
    for name in dict.fromkeys(names):
        groups[loosely(name)].append(name)
    return groups


def match_names(names: Iterable[str], labels: Iterable[str], source: str) -> dict[str, str]:
    """The label that each name stands for. The caller refuses or reports the names that are left out.

    A name stands for the label that it equals. Failing that, it stands for one that it equals ``loosely``,
    if no other name or label is spelled alike. A notice about ``source`` gives each such match or near miss.
    """
    names, labels = list(names), list(labels)
    exact = set(labels)
    matched = {name: name for name in names if name in exact}
    if matched.keys() >= set(names):
        return matched
    known, loose = _by_spelling(labels), []
    for spelling, alike in _by_spelling(names).items():
        fits, unmatched = known.get(spelling, []), [name for name in alike if name not in exact]
        if len(alike) == len(fits) == len(unmatched) == 1:
            matched[alike[0]] = fits[0]
            loose.append(f"{alike[0]} as {fits[0]}")
        elif fits and unmatched:
            notice(
                f"{source}: {listing(unmatched)} is not read as {listing(fits)}, "
                "as several names are spelled alike; give the exact name"
            )
    if loose:
        notice(f"{source}: names that differ in case, spaces or punctuation are read: {listing(loose)}")
    return matched


def respelled(names: Iterable[str], labels: Iterable[str], source: str) -> list[str]:
    """The names, with each that stands for a label replaced by it."""
    names = list(names)
    matched = match_names(names, labels, source)
    return [matched.get(name, name) for name in names]
