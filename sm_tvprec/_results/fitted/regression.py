"""The regression line x'beta(t), which stands beside the fit of its errors."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._changes.prior import EFFECT_SIZE
from ..._core.aliases import Array, Plain
from ..._estimates.effects import as_paths, effects_given
from ..._input.reading.sample import REMOVED, Sample
from ..._input.reading.setting import Setting
from ..._linalg.columns import constant_column, constant_columns
from ..._linalg.data import Clock
from ..._linalg.least_squares import column_space, ols_residuals
from ..._linalg.line import Line, find_line
from ..._model.paths.coefficients import Paths
from ..._model.paths.curves import Curves
from ..._model.paths.quantities import Quantity, total, trend_line
from ..._model.paths.subjects import MEAN, Subject
from ..._model.paths.term import Term
from ..._paper.l2.estimated import Estimated
from ..._paper.l2.pilot import Pilot
from ...bases._lookup import get_basis
from .process import NO_POSTERIOR, estimated_on
from .regression_inputs import RegressionInputs
from .unrestricted import Candidates


@dataclass(frozen=True, eq=False)
class RegressionLine:
    """The coefficients `params`; `scale` multiplies the error model's variance."""

    inputs: RegressionInputs
    params: Array
    covariance: Callable[[], Array]
    scale: float = 1.0
    is_carried: bool = False
    kept: Plain = field(default_factory=dict)

    @property
    def sample(self) -> Sample:
        return self.inputs.grid

    @property
    def clock(self) -> Clock:
        timed = self.inputs.paths or self.inputs.errors
        return timed.clock if timed else Clock(self.sample.nobs)

    @property
    def names(self) -> list[Any]:
        return list(self.inputs.design.names)

    @cached_property
    def line(self) -> Line | None:
        """The regressor that is time."""
        exog = self.inputs.exog
        return None if exog is None else find_line(exog, self.inputs.rows)

    @property
    def is_line_free(self) -> bool:
        """Whether the level and the slope of that line may change."""
        block = self.inputs.paths and self.inputs.paths.posterior
        return bool(block and block.tangent is not None)

    @cached_property
    def regressors(self) -> dict[Any, Subject]:
        exog = self.inputs.exog
        constant = None if exog is None else constant_column(exog)
        kinds = {self.line.column: "trend"} if self.line else {}
        return {
            name: MEAN if k == constant else Subject(kinds.get(k, "regressor"), name)
            for k, name in enumerate(self.names)
        }

    @property
    def obstacle(self) -> str | None:
        paths, errors = self.inputs.paths, self.inputs.errors
        if paths is not None and self.inputs.exog is None:
            return REMOVED
        if self._lacks_posterior:
            return NO_POSTERIOR
        return errors.obstacle if errors else None

    @property
    def _lacks_posterior(self) -> bool:
        paths = self.inputs.paths
        return paths is not None and paths.chosen and paths.posterior is None

    @cached_property
    def coefs(self) -> Curves:
        """Each regressor's coefficient."""
        paths, count = self.inputs.paths, self.inputs.observed.nobs
        if paths is None:
            basis = get_basis("cosine")
            paths = Paths((), basis, (), np.zeros(0), self.clock, np.ones(1), False)
        elif self._lacks_posterior:
            paths = replace(paths, posterior=self._posterior_anew())
        return paths.curves(self.params, self.covariance, count)

    def _posterior_anew(self) -> Any:
        """That of the paths, which results of format 2 did not save."""
        inputs, exog = self.inputs, self.inputs.require_exog()
        request = inputs.setting.path_request(exog, inputs.rows)
        (space, transform) = column_space(exog)
        if self.is_carried or request is None:
            raise ValueError(NO_POSTERIOR)
        columns = np.c_[space, ols_residuals(inputs.observed.values, space)]
        effects = effects_given(request, exog, columns, inputs.weights)
        return as_paths(effects, request, exog, transform)[0].posterior

    def subjects(self) -> list[Subject]:
        return list(self._varying)

    @property
    def _varying(self) -> dict[Subject, int]:
        """The column of each term that varies; dummies may stand for the mean's."""
        paths, every = self.inputs.paths, list(self.regressors.values())
        if paths is None:
            return {}
        return {MEAN if k in paths.shared else every[k]: k for k in paths.columns}

    def term(self, subject: Subject) -> Term:
        every = {each: k for k, each in enumerate(self.regressors.values())}
        k = (every | self._varying)[subject]
        quantity = self._mean() if subject == MEAN else self.coefficient(k)
        nobs = self.inputs.observed.nobs
        forms = {"mean": "shift", "trend": "slope"} if self.is_line_free else {}
        form = forms.get(subject.kind, "plain")
        return Term(
            quantity,
            [k],
            lambda: EFFECT_SIZE * math.sqrt(nobs * self.covariance()[k, k]),
            unit=self._unit if form == "shift" else None,
            form=form,
        )

    @property
    def _unit(self) -> float:
        """The value of the constant, or of the dummies' sum."""
        exog = self.inputs.require_exog()
        return float(exog[0, list(constant_columns(exog))].sum())

    def find(self, name: Any) -> Quantity | None:
        if name not in self.regressors and name != "mean":
            return None
        if self._lacks_posterior:
            raise ValueError(self.obstacle)
        if name in self.regressors:
            return self.coefficient(self.names.index(name))
        return self._mean()

    def coefficient(self, column: int) -> Quantity:
        """That of one regressor."""
        return total(self.coefs, [column])

    def _mean(self) -> Quantity:
        """mean(x)'beta(t), in which any trend has its value at each row."""
        line, values = self.line, self.inputs.require_exog().mean(axis=0)
        if line:
            values[line.column] = 0.0
        level = total(self.coefs, range(len(values)), values)
        if line is None:
            return level
        return trend_line(level, line.column, line, self.clock)

    def functions(self, columns: Sequence[int], rows: Array) -> Array:
        """The paths of these varying coefficients at some rows, one row each."""
        if (paths := self.inputs.paths) is None:
            return np.zeros((0, len(rows)))
        curves = paths.curves(self.params, self.covariance, self.sample.n_observed)
        return curves.estimate(columns, paths.clock(rows))[:, 0]

    @property
    def resid(self) -> Array:
        """The errors y - X beta of the observed rows."""
        return self.inputs.observed.require_data() - self.inputs.columns @ self.params

    def estimated(self, whitened: bool = False) -> Estimated | None:
        """The regressors as the L2 tests take them, if fitted to these rows."""
        if self.is_carried:
            return None
        inputs = self.inputs
        columns = inputs.weights.whiten(inputs.columns) if whitened else inputs.columns
        return estimated_on(self.sample, columns)

    @property
    def pilot(self) -> Pilot:
        """What the L2 tests of those errors share, if their weights were given."""
        errors = self.inputs.weights.spread(self.resid, np.nan)
        return Pilot(
            errors, "n", self.inputs.default_errors(), estimated=self.estimated()
        )

    @property
    def is_default(self) -> bool:
        """Whether the fit is that of these data, with every size left open."""
        setting, errors = self.inputs.setting, self.inputs.errors
        is_open = setting == Setting(setting.options.defaults(), setting.varying)
        return (
            bool(is_open and errors and errors.record.absorbed) and not self.is_carried
        )

    def candidates(self, asked: Sequence[Subject]) -> Candidates:
        """The regressors that the unrestricted fit may let change."""
        y, exog = self.inputs.observed.require_data(), self.inputs.require_exog()
        constant = constant_column(exog)
        return Candidates(
            y,
            exog,
            self.inputs.rows,
            self.names,
            tuple(k for k in self.inputs.setting.varying if k != constant),
            [k for k, each in enumerate(self.regressors.values()) if each in asked],
            exog.shape[1] - (constant is not None),
            constant,
        )

    def unrestricted(self, free: tuple[int, ...]) -> RegressionLine:
        """The default fit in which these regressors change; it has a posterior."""
        inputs, params = self.inputs.unrestricted(free)
        return RegressionLine(inputs, params, lambda: np.zeros((len(params),) * 2))
