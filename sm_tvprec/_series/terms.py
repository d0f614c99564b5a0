"""The tests of a formula's terms, for `TVPrecisionResults`."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._input.design.formula import SPEC_ATTRIBUTE
from .._shell.time_averaged import as_time_averaged
from .base import SeriesResults


class TermTests(SeriesResults):
    """
    statsmodels finds a term's coefficients by their positions among the parameters.

    Here the trend, the seasons and the lags stand between them, so it is given results
    that have the formula's own columns alone.
    """

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Any = None,
        combine_terms: Any = None,
        scalar: bool | None = None,
    ) -> Any:
        """
        As in ``OLS`` results: test each term of a formula, and each other parameter.

        A term stands for its average effect in the same period. Its lags under
        ``order`` and its changes have rows of their own.
        """
        options = {} if scalar is None else {"scalar": scalar}
        tests = super().wald_test_terms(
            skip_single, extra_constraints, combine_terms, **options
        )
        if (columns := self._formula_columns()) is not None:
            terms = columns.wald_test_terms(skip_single, **options)
            # Rows for single parameters come first; a combination may have their name.
            is_single = np.arange(len(tests.table)) < len(self.params) * (
                not skip_single
            )
            rest = tests.table[
                ~(is_single & tests.table.index.isin(columns.params.index))
            ]
            tables = [table for table in (terms.table, rest) if len(table)]
            tests.table = pd.concat(tables) if tables else rest
        return tests

    def t_test_pairwise(self, term_name: str, *args: Any, **kwargs: Any) -> Any:
        """As in ``OLS`` results: compare the levels of a formula's categorical term."""
        if (columns := self._formula_columns()) is None:
            raise ValueError(
                "t_test_pairwise needs the terms of a formula; fit with from_formula, "
                "and keep the data"
            )
        return columns.t_test_pairwise(term_name, *args, **kwargs)

    def _formula_columns(self) -> Any:
        """Plain results of their coefficients; None without a formula at hand."""
        design = self._fitted.design
        if design.formula is None or design.formula.spec is None or not design.names:
            return None
        at = [self.model.exog_names.index(name) for name in design.names]
        covariance = self.cov_params_default[np.ix_(at, at)]
        columns = as_time_averaged(self, design.names, self.params[at], covariance)
        setattr(columns.model.data, SPEC_ATTRIBUTE, design.formula.spec)
        return columns
