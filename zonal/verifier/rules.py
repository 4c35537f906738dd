"""A modeller's own rules, evaluated from the terms that the result records."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from zonal.results.layout import RULE_VARIABLES
from zonal.verifier.claims import MW, Claims, Violation

_EXACT = 1e-9  # of a coefficient: a third may be typed with nine digits
_ROUNDING = 1e-15  # of a coefficient: what a sum of floats loses


def rule_violations(v: Claims) -> Iterator[Violation]:
    if "rule_lower" not in v:
        return
    lower, upper, coefficient = v["rule_lower"], v["rule_upper"], v["term_coefficient"]
    if not np.isin(v["term_rule"], np.arange(len(lower))).all():
        yield Violation("rule", "term_rule holds the position of no rule")
        return
    rule, values = v["term_rule"].astype(int), np.full(len(coefficient), np.nan)
    for name, dims in RULE_VARIABLES.items():
        terms = np.flatnonzero(v["term_variable"] == name)
        if len(terms) and (table := _variable(v, name)) is not None:
            labels = (v["term_zone" if dim == "zone" else "term_element"][terms] for dim in dims)
            at = np.array([pd.Index(v[dim]).get_indexer(own) for dim, own in zip(dims, labels, strict=True)])
            known = (at >= 0).all(axis=0)
            values[terms[known]] = table[tuple(at[:, known])]
    for term in np.flatnonzero(np.isnan(values)):
        name, *where = (str(v[f"term_{part}"][term]) for part in ("variable", "element", "zone"))
        message = f"the result has no {name}[{', '.join(filter(None, where))}]"
        yield Violation("rule", f"rule {v['rule'][rule[term]]}: {message}")
    total = np.bincount(rule, coefficient * np.nan_to_num(values), len(lower))
    size, slack = np.abs(coefficient), np.zeros(len(lower))
    # Membership is exact, so a big-M on it earns a rule no more slack than one quantity does.
    on_member = np.minimum(_EXACT * size, MW) + _ROUNDING * size
    np.maximum.at(slack, rule, np.where(v["term_variable"] == "member", on_member, MW * size))
    holds = (total >= lower - slack) & (total <= upper + slack)
    yield from v.where("rule", ~holds, ("rule",), "comes to {}, outside {} to {}", total, lower, upper)


def _variable(v: Claims, name: str) -> np.ndarray | None:
    """A variable of the model over its dimensions, or None if this design has none such."""
    if name in v:
        return v[name]
    if "zone_of" not in v or not name.startswith(("member", "award_")):
        return None
    member = v["zone_of"][:, None] == v["zone"]
    return member if name == "member" else member[v.gen_node] * v[name.replace("award", "reserve")][:, None]
