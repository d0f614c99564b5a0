"""What a `TVGLS` regression was asked to be."""

from __future__ import annotations

from dataclasses import dataclass

from ..._core.aliases import Array
from ..._linalg.columns import constant_columns
from ..._linalg.line import find_line
from ..._model.request import PathRequest, Request
from ...bases._lookup import families
from .options import Options


@dataclass(frozen=True)
class Setting:
    """The error model's options, and which regressors vary."""

    options: Options
    varying: tuple[int, ...] = ()
    varying_size: int | None = None

    def path_request(self, exog: Array, rows: Array) -> PathRequest | None:
        """What the estimator needs to know of the coefficients that vary."""
        if not self.varying:
            return None
        cap = self.options.max_n_basis
        size = self.varying_size or Request(max_size=cap).drift_size(len(exog))
        of_paths = families(self.options.basis, size)
        return PathRequest(
            self.varying,
            of_paths,
            self.varying_size,
            cap,
            constant_columns(exog),
            find_line(exog, rows),
        )
