"""A fit as plain statsmodels results, with one row for each coefficient."""

from __future__ import annotations

import copy
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NoReturn

import numpy as np
import pandas as pd
from statsmodels.base.model import (
    LikelihoodModelResults,
    LikelihoodResultsWrapper,
    Model,
)
from statsmodels.base.wrapper import populate_wrapper
from statsmodels.iolib.summary import Summary

from .._core.aliases import Array
from .._core.arguments import check_alpha
from .._results.tables.coefficients import coefficient_table
from .._results.tables.layout import SafeSummary

# The statistics that are taken over, of those that the fit has.
STATISTICS = (
    *("nobs", "df_model", "df_resid", "llf", "aic", "bic", "cov_type"),
    *("rsquared", "rsquared_adj", "df_resid_inference"),
)

# The usual keys of maketables, and the attribute behind each.
TABLE_KEYS = {
    "N": "nobs",
    "r2": "rsquared",
    "adj_r2": "rsquared_adj",
    "ll": "llf",
    "se_type": "cov_type",
}


class TimeAveraged(LikelihoodModelResults):
    """Each coefficient's average over time, with the fit's own statistics."""

    # These are the fit's, and no model of these coefficients alone could give them.
    llf: Any = None

    def __init__(
        self,
        fit: Any,
        model: Model,
        params: Array,
        covariance: Array,
    ) -> None:
        super().__init__(model, params, covariance, use_t=bool(fit.use_t))
        self._fit = fit
        for name in STATISTICS:
            if hasattr(fit, name):
                setattr(self, name, getattr(fit, name))
        if hasattr(fit, "fvalue") and np.isfinite(fit.fvalue):
            self.fvalue, self.f_pvalue = fit.fvalue, fit.f_pvalue
        if fit.resid is not None:
            labels = fit.model.data.row_labels
            is_labelled = labels is not None and len(labels) == len(fit.resid)
            index = labels if is_labelled and not hasattr(fit.resid, "index") else None
            self.resid = pd.Series(fit.resid, index).dropna()

    def predict(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Refuse, since the averages are not the fitted model."""
        raise NotImplementedError("averages do not predict; use the fit's own predict")

    def remove_data(self) -> None:
        """Drop the data from what `save` writes. The fit itself keeps them."""
        self._fit = copy.deepcopy(self._fit)
        self._fit.remove_data()
        self.__dict__.pop("resid", None)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the table of the coefficients."""
        names, summary = self.model.exog_names, SafeSummary()
        table = coefficient_table(self, names, check_alpha(alpha))
        table.title = f"{self.model.endog_names}: averages over time"
        summary.tables.append(table)
        return summary


class TimeAveragedWrapper(LikelihoodResultsWrapper):
    """Labels the parameters, whatever the input was."""

    _wrap_attrs: ClassVar = dict.fromkeys(
        ("params", "bse", "pvalues", "tvalues"), "columns"
    )

    def __repr__(self) -> str:
        names = ", ".join(map(str, self.model.exog_names))
        return f"<Averages over time for {self.model.endog_names!r}: {names}>"

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        # A saved file names public classes only.
        return getattr, (self._results._fit, "time_averaged")


populate_wrapper(TimeAveragedWrapper, TimeAveraged)


def as_time_averaged(
    fit: Any, names: Sequence[Any], params: Array, covariance: Array
) -> Any:
    """These coefficients of some results, as table makers expect them."""
    if twice := [name for k, name in enumerate(names) if name in names[:k]]:
        raise ValueError(f"two coefficients are both named {twice[0]!r}; rename one")
    # The model only lends its labels, so one row will do.
    exog = pd.DataFrame(
        np.ones((1, len(names))), columns=pd.Index(names, tupleize_cols=False)
    )
    model = Model(pd.Series([0.0], name=fit.model.endog_names), exog, hasconst=False)
    model.data.ynames = fit.model.endog_names
    # maketables reads the variables' labels from this frame's attrs.
    model.data.frame = fit._fitted.design.rows
    return TimeAveragedWrapper(TimeAveraged(fit, model, params, covariance))


class TableHooks:
    """What the maketables package asks of results that have `time_averaged`."""

    @property
    @abstractmethod
    def time_averaged(self) -> Any:
        """The fit as plain statsmodels results."""

    def to_list(self) -> list[Any]:
        """Return ``[time_averaged]``, which maketables tabulates in their place."""
        return [self.time_averaged]

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        plain = self.time_averaged
        limits = plain.conf_int()
        columns: Mapping[str, Any] = {
            "b": plain.params,
            "se": plain.bse,
            "t": plain.tvalues,
            "p": plain.pvalues,
            "ci95l": limits[0],
            "ci95u": limits[1],
        }
        return pd.DataFrame(columns).rename_axis("Coefficient")

    @property
    def __maketables_depvar__(self) -> str:
        return str(self.time_averaged.model.endog_names)

    def __maketables_stat__(self, key: str) -> Any:
        return getattr(self.time_averaged, TABLE_KEYS.get(key, key), None)
