"""A modeller's own linear rules on the operator's choices and the schedule, by position."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from zonal.results.layout import RULE_VARIABLES


@dataclass(frozen=True)
class Rules:
    """``lower <= sum of terms[name] @ values of name <= upper``, with a row for each of ``names``.

    ``terms`` has some of ``RULE_VARIABLES``. A variable's columns run over its dimensions in that order,
    the last fastest. ``line`` is every line of the case, rated or not.
    """

    names: tuple[str, ...]
    lower: np.ndarray
    upper: np.ndarray
    terms: dict[str, sp.csr_array]

    def __post_init__(self) -> None:
        assert self.terms.keys() <= RULE_VARIABLES.keys()

    def take(self, rows: np.ndarray) -> "Rules":
        """The rules at these positions."""
        terms = {name: sp.csr_array(matrix[rows]) for name, matrix in self.terms.items()}
        return Rules(
            tuple(self.names[row] for row in rows),
            self.lower[rows],
            self.upper[rows],
            {name: matrix for name, matrix in terms.items() if matrix.nnz},
        )
