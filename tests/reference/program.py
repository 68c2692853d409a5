"""A mixed integer program, built row by row, for SciPy's own copy of HiGHS."""

import warnings

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp


class Program:
    def __init__(self):
        self.lower, self.upper, self.whole, self.rows = [], [], [], []

    def columns(self, count, lower=0.0, upper=np.inf, whole=False):
        first = len(self.lower)
        self.lower += np.broadcast_to(lower, count).tolist()
        self.upper += np.broadcast_to(upper, count).tolist()
        self.whole += [whole] * count
        return np.arange(first, first + count)

    def row(self, *terms, least=-np.inf, most=np.inf):
        """Each term is some columns, and their coefficients or one for all."""
        self.rows.append((*_flat(terms), least, most))

    def minimise(self, terms, relaxed=False):
        """The best point and its value, or None if there is no point."""
        count = len(self.lower)
        if not count:
            self.columns(count := 1, upper=0)
        rows = self.rows or [(*_flat([]), 0, 0)]
        columns, values, least, most = zip(*rows, strict=True)
        starts = np.cumsum([0, *map(len, columns)])
        matrix = sparse.csr_array(
            (np.concatenate(values), np.concatenate(columns), starts), (len(rows), count)
        )
        matrix.sum_duplicates()
        statement = {
            "c": np.bincount(*_flat(terms), count),
            "integrality": np.array(self.whole) & (not relaxed),
            "bounds": Bounds(self.lower, self.upper),
            "constraints": LinearConstraint(matrix, least, most),
        }
        with warnings.catch_warnings(action="ignore"):  # that SciPy passes options on unread
            for options in _ATTEMPTS:
                found = milp(**statement, options=_OPTIONS | options)
                if found.status == 0:
                    return found.x, found.fun
        if found.status != 2:
            raise ArithmeticError(f"the reference failed: {found.message}")
        return None


_OPTIONS = {
    "mip_rel_gap": 1e-9,
    "mip_heuristic_run_feasibility_jump": False,  # slower than solving most of these
    "threads": 1,
    "time_limit": 120,
}
_STRICT = {
    "mip_feasibility_tolerance": 1e-8,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}
# Presolve, or a strict tolerance, can fail on a model that is only just feasible.
_ATTEMPTS = _STRICT, _STRICT | {"presolve": False}, {"presolve": False}


def _flat(terms):
    columns = [np.atleast_1d(np.asarray(part, int)) for part, _ in terms]
    values = [np.full(len(part), term[1], float) for part, term in zip(columns, terms, strict=True)]
    return np.concatenate([np.empty(0, int), *columns]), np.concatenate([np.empty(0), *values])
