"""Text as people save it: encodings, stray characters, and labels that look like formulas."""

import codecs
import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path

from zonal.errors import InputError
from zonal.files.limits import check_file
from zonal.files.notices import notice

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060")) | {0xA0: " ", 0x202F: " "}
_NOT_WINDOWS_1252 = re.compile(b"[\x00\x81\x8d\x8f\x90\x9d]")
_FORMULA = re.compile(r"'*[=+\-@]")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:200]
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) / 4:
        return "utf-16-be"
    return "utf-8"


def _legacy(path: Path, data: bytes, error: UnicodeDecodeError) -> str:
    """Text that is not UTF-8 as Windows-1252, unless some of it is."""
    if not data.decode("utf-8", errors="ignore").isascii():
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: the encoding is mixed or unknown; save the file as UTF-8")
    text = data.decode("cp1252")
    word = next(part for part in re.split(r"[ \t\r\n,;]", text) if not part.isascii())
    notice(f"{path}: not UTF-8, so read as Windows-1252 (as in {word[:40]!r})")
    return text


def read_text(path: Path) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, and failing those Windows-1252, with a notice."""
    check_file(path)
    data = path.read_bytes()
    encoding = _encoding(data)
    unreadable = InputError(f"{path}: is not text in UTF-8, UTF-16 or Windows-1252")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8" or _NOT_WINDOWS_1252.search(data):
            raise unreadable from None
        text = _legacy(path, data, error)
    if "\0" in text:
        raise unreadable
    return text.rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def clean(text: str) -> str:
    """Trim spaces and invisible characters, and spell each accented letter one way."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return text.strip()


def fold(name: str) -> str:
    """A header without letter case or word separators: ``P Max`` equals ``p_max``."""
    return re.sub(r"[\s_\-]+", "", name).casefold()


def nearest(name: str, known: Iterable[str]) -> str | None:
    """The known name that this one is probably a misspelling of."""
    folded = {fold(option): option for option in known}
    return next((folded[found] for found in get_close_matches(fold(name), folded, 1, 0.8)), None)


def escape_formula(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run."""
    return f"'{text}" if _FORMULA.match(text) else text


def unescape_formula(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def listing(names: Iterable[object], limit: int = 8) -> str:
    """The first few names, for a message."""
    names = list(names)
    shown = ", ".join(str(name)[:60] for name in names[:limit])
    return shown if len(names) <= limit else f"{shown} and {len(names) - limit:,} more"
