"""Units of measurement in headers, and the factors that bring them to ours."""

import math
import re

from zonal.errors import InputError

SHARES = {"pu": 1.0, "perunit": 1.0, "share": 1.0, "fraction": 1.0, "%": 0.01, "percent": 0.01, "pct": 0.01}
_WATTS = {"w": 1e-6, "kw": 1e-3, "mw": 1.0, "gw": 1e3}
POWER = _WATTS | {"kva": 1e-3, "mva": 1.0, "gva": 1e3, "mwh/h": 1.0, "mwe": 1.0, "megawatt": 1.0}
_RATES = dict.fromkeys(("1/h", "/h", "1/hour", "/hour"), 1.0)
FACTORS = {
    "MW": POWER,
    "MWh": {f"{unit}h": factor for unit, factor in _WATTS.items() if unit != "w"},
    "MW/h": {
        f"{unit}/{time}": factor * in_hour
        for unit, factor in _WATTS.items()
        for time, in_hour in {"h": 1, "hr": 1, "hour": 1, "min": 60, "minute": 60}.items()
    },
    "p.u.": SHARES,
    "1": SHARES | _RATES | {"%/h": 0.01, "1": 1.0, "0-1": 1.0},
    "degree": {"deg": 1.0, "degree": 1.0, "degrees": 1.0, "°": 1.0}
    | dict.fromkeys(("rad", "radian", "radians"), 180 / math.pi),
    "h": {"h": 1.0, "hour": 1.0, "hours": 1.0, "min": 1 / 60, "minutes": 1 / 60, "s": 1 / 3600},
}
_UNCONVERTED = {"ohm", "ohms", "ω", "ka", "kv", "mvar", "km"}
_KNOWN = {unit for factors in FACTORS.values() for unit in factors} - {"1", "0-1"} | _UNCONVERTED
_MONEY = r"[$€£¥₹₩₺₪]|(?:us|a|c|nz|r)\$|kr|zł|kč|euros?|(?!cts|cnt)[a-z]{3}"
_PRICE = re.compile(rf"({_MONEY})(?:/\(?([kmg]w)(?:[-/*·]?hr?)?\)?)?")
_SAME_MONEY = {"€": "EUR", "EURO": "EUR", "EUROS": "EUR", "£": "GBP", "US$": "USD", "₹": "INR", "ZŁ": "PLN"}
_SIGNS = {"$": "USD CAD AUD NZD SGD HKD MXN", "¥": "JPY CNY", "KR": "DKK NOK SEK ISK"}
_ALSO_WORDS = ("min", "s", "w", "h", "hour", "share")
_BRACKETED = re.compile(r"(.*?\S)[\s_]*[(\[]\s*(?:in )?(.+?)\s*[)\]]")
_SEPARATOR = re.compile(r"\s+in\s+|\s*[,/]\s*|[\s_]+")


def spelled(unit: str) -> str:
    """One spelling for each unit: ``P.U.`` is ``pu``, and ``EUR per MWh`` is ``eur/mwh``."""
    unit = re.sub(r"(?:^|[\s_])per[\s_](?!unit|cent)", "/", unit.casefold())
    return re.sub(r"[\s._]", "", re.sub(r"_(?=[kmg]wh?$)", "/", unit)).replace("p/u", "pu")


def is_unit(text: str) -> bool:
    """Whether a text is beyond doubt a unit, whether or not it can be converted."""
    unit = spelled(text)
    if unit in _KNOWN or unit in (*"$€£", "eur", "usd", "gbp"):
        return True
    price = _PRICE.fullmatch(unit)
    if "/" in text or "per" in text:
        return bool(
            re.fullmatch(r"(?!max|min)[^\d_ ]{1,5}(?: ?/ ?|[_ ]per[_ ])\(?[kmg]w.{0,4}", text.casefold())
        )
    return bool(price and price[2] and price[1] in ("eur", "usd", "gbp", "dkk", "nok", "sek", "chf"))


def split_unit(title: str) -> tuple[str, str]:
    """A header's name and unit, as in ``cost (EUR/MWh)``, ``p_max_kw`` or ``demand in GW``."""
    if found := _BRACKETED.fullmatch(title):
        return found[1], found[2]
    for gap in _SEPARATOR.finditer(title, 1):
        unit = title[gap.end() :]
        if is_unit(unit) and spelled(unit) not in _ALSO_WORDS:
            return title[: gap.start()], unit
    return title, ""


def same_currency(one: str, other: str) -> bool:
    one, other = (_SAME_MONEY.get(name.upper(), name.upper()) for name in (one, other))
    return one == other or one in _SIGNS.get(other, "").split() or other in _SIGNS.get(one, "").split()


def conversion(unit: str, ours: str, place: str) -> tuple[float, str]:
    """The factor from a header's unit to ``ours``, and the currency if it names one."""
    given = spelled(unit)
    if given in ("", "-"):
        return 1.0, ""
    if ours.startswith("$") and (price := _PRICE.fullmatch(given)) and given not in _KNOWN:
        money = price[1] if price[1] in ("kr", "zł") else price[1].upper()
        return 1 / _WATTS[price[2] or "mw"], "EUR" if money.startswith("EURO") else money
    if ours == "p.u." and (base := re.fullmatch(r"pu(?:on|at|,|@)?(?:base)?([1-9]\d*)mva(?:base)?", given)):
        return 100 / int(base[1]), ""
    if given in FACTORS.get(ours, ()):
        return FACTORS[ours][given], ""
    wanted = {"1": "as a plain number or in %", "p.u.": "in p.u. on 100 MVA", "degree": "in degrees"}.get(
        ours, f"in {ours.replace('$', 'money').replace('/', ' per ')}"
    )
    raise InputError(f"{place}: the unit {unit!r} cannot be converted; give the values {wanted}")
