"""Which terms changed, how probably, and at which dates."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._core.aliases import Array, State
from .._core.arguments import check_alpha
from .._core.messages import warn
from .._estimation.posterior.prior import LAG_SIZE, VARIANCE_SIZE
from .._inference import quantities
from .._inference.breaks import Break, Term
from .._inference.curves import Curves
from .._input.reading.sample import Sample
from .._input.timeline.keys import row_of
from .._report.findings import findings_tables
from .._report.functions import LIMITS
from .._sieve.data import Clock
from .._sieve.fit import Fit
from .._sieve.posterior import KINDS
from .paths import lags_of

TERMS = ("mean", "lags", "variance")
# A break at a known date is tested with at least this many observations on each side.
SIDE_ROWS = 10
# The level of the intervals that a summary prints, and that outlive the data.
ALPHA = 0.05


def error_terms(
    fit: Fit, covariance: Callable[[], Array], scale: float = 1.0
) -> dict[Any, Term]:
    """The lags and the variance, which `scale` multiplies."""
    terms = (fit.sieve.offset + lags_of(fit) - 1).tolist()
    persistence = quantities.total(Curves.of_coefs(fit, covariance), terms)
    g, curves = fit.variance, Curves.of_variance(fit, covariance)
    size = VARIANCE_SIZE * (1.0 if g.log_link else abs(g.params[0]))
    probability = fit.posterior.lag_probability if fit.posterior else None
    in_use = [fit.sieve.offset + j - 1 for j in fit.sieve.ar_lags]
    lags = Term(
        persistence,
        terms if persistence.parts[0][0].block else in_use,
        LAG_SIZE,
        probability,
    )
    return {
        "lags": lags,
        "variance": Term(
            quantities.innovation_variance(curves, g, 1.0, scale), [0], size
        ),
    }


def may_change(term: Term) -> bool:
    """Whether the fit lets the term change, by its prior or by given sizes."""
    if term.curves.block is not None:
        return bool(term.positions)
    return bool((term.curves.layout[list(term.owners), 1:] >= 0).any())


class ChangeFindings:
    """A term is "mean", "lags", "variance" or a regressor, which wins a clash."""

    _dates: Sample
    _clock: Clock
    _regressor_names: list[Any]
    _fitted_terms: Callable[[], dict[Any, Term]]
    _surveyed_term: Callable[[Any], Term]
    _check_drawable: Callable[[], None]

    @property
    def change_probabilities(self) -> pd.DataFrame:
        """
        The probabilities ``constant``, ``drift`` and ``break``.

        There is a row for each term that this fit lets change.
        """
        rows = self._findings["kinds"]
        index = pd.Index([name for name, _ in rows], name="term", dtype=object)
        return pd.DataFrame(
            [kinds for _, kinds in rows], index, list(KINDS), dtype=float
        )

    def find_breaks(self, term: Any, alpha: float = 0.05) -> pd.DataFrame:
        """
        Date the breaks in a term.

        A term that this fit holds constant is judged in a default fit that lets
        every term change.

        Parameters
        ----------
        term : str
            "mean", "lags", "variance" or a regressor's name.
        alpha : float, default 0.05
            One minus the level of the dates' intervals.

        Returns
        -------
        DataFrame
            A row for each break that is more probable than not: the first ``date`` of
            the new regime, its limits ``lower`` and ``upper``, its ``probability``,
            and the term's value ``before`` and ``after``. That value is the
            persistence for "lags", and the innovation variance for "variance".
        """
        term, alpha = self._term_name(term), check_alpha(alpha)
        clashes = term in TERMS and term in self._regressor_names
        if term in self._dated_terms() and not clashes:
            found = self._fitted_breaks(term, alpha)
            is_full = term in self._findings.get("full", ())
        else:
            surveyed = self._surveyed_term(term)
            found, is_full = surveyed.breaks(alpha), surveyed.is_full
        if is_full:
            warn(LIMITS["steps"])
        values = np.array(found, dtype=float).reshape(-1, len(Break._fields))
        dates = [
            self._dates.timeline.labels(rows).to_flat_index()
            for rows in values.T[:3].astype(int)
        ]
        names = ("date", "lower", "upper", *Break._fields[3:])
        return pd.DataFrame(dict(zip(names, [*dates, *values.T[3:]], strict=True)))

    @cached_property
    def _findings(self) -> State:
        """Each term's probabilities and breaks, as plain values."""
        self._check_drawable()
        terms = {
            name: term
            for name, term in self._fitted_terms().items()
            if may_change(term)
        }
        return {
            "kinds": [(name, term.kinds().tolist()) for name, term in terms.items()],
            "breaks": [
                (name, [tuple(each) for each in term.breaks(ALPHA)])
                for name, term in terms.items()
                if term.positions
            ],
            "full": [name for name, term in terms.items() if term.is_full],
        }

    def _dated_terms(self) -> dict[Any, list[Any]]:
        """The breaks of the terms whose change has a posterior in this fit."""
        try:
            return dict(self._findings["breaks"])
        except ValueError:
            return {}

    def _fitted_breaks(self, term: Any, alpha: float) -> list[Break]:
        """The fit's own breaks, in the present rows."""
        found = self._dated_terms().get(term, [])
        if found and alpha != ALPHA:
            self._check_drawable()
            found = self._fitted_terms()[term].breaks(alpha)
        n, shift = self._dates.nobs, self._clock.shift
        return [
            Break(*(min(max(row - shift, 0), n - 1) for row in each[:3]), *each[3:])  # type: ignore[call-arg]
            for each in found
            if 0 < each[0] - shift < n
        ]

    def _findings_tables(self) -> list[Any]:
        """What a summary prints; nothing for a fit that has no findings."""
        try:
            kinds = self._findings["kinds"]
        except ValueError:
            return []
        breaks = [
            (name, [self._dates.label(row) for row in each[:3]], each[3:])
            for name in self._dated_terms()
            for each in self._fitted_breaks(name, ALPHA)
        ]
        return findings_tables(kinds, breaks)

    def _term_name(self, term: Any) -> Any:
        known = [*self._regressor_names, *TERMS]
        if np.ndim(term) or term not in known:
            raise ValueError(
                f"unknown term {term!r}; this fit has {', '.join(map(repr, known))}"
            )
        return term

    def _break_row(self, at: Any, lags: int = 0) -> int:
        """The first row of the new regime, if both regimes are long enough to test."""
        row, seen = row_of(self._dates.timeline, at, "at"), ~self._dates.missing
        before, after = int(seen[lags:row].sum()), int(seen[row:].sum())
        if min(before, after) < SIDE_ROWS:
            raise ValueError(
                f"at={at!r} is too near an end of the sample: it leaves {before} "
                f"usable observations before it and {after} from it on, and each side "
                f"needs {SIDE_ROWS}"
            )
        return row
