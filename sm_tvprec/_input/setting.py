"""What a `TVGLS` regression was asked to be."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from .._estimation.paths import PathRequest
from .._estimation.request import Request
from ..bases._lookup import families
from .options import Options


@dataclass(frozen=True)
class Setting:
    """The error model's options, the regressors' names, and which of them vary."""

    options: Options
    names: tuple[Any, ...]
    named: bool
    varying: tuple[int, ...] = ()
    varying_size: int | None = None

    def path_request(self, nobs: int) -> PathRequest | None:
        if not self.varying:
            return None
        bound = Request(max_size=self.options.max_n_basis).path_bound(nobs)
        bound = max(min(bound, nobs // (3 * len(self.varying))), 1)
        own = families(self.options.basis, self.varying_size or bound)
        return PathRequest(self.varying, own, self.varying_size, bound)
