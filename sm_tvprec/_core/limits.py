"""The stated limits, checked before anything is allocated."""

from __future__ import annotations

# Cross-products take 8 p^2 bytes and n p^2 operations; real fits have p < 200.
MAX_PARAMS = 2_000
# One dense n x n matrix of this order takes 3.2 GB.
MAX_DENSE_NOBS = 20_000


def check_param_count(count: int) -> None:
    """Refuse a sieve beyond the stated limit, before anything is allocated."""
    if count > MAX_PARAMS:
        raise ValueError(
            f"the sizes asked for need {count:,} sieve parameters, and the limit is "
            f"{MAX_PARAMS:,}; lower lags or n_basis"
        )


def check_dense(nobs: int) -> None:
    """Refuse an n x n matrix beyond the stated limit, before it is allocated."""
    if nobs > MAX_DENSE_NOBS:
        raise ValueError(
            f"a dense matrix for n = {nobs:,} would take {8e-9 * nobs**2:,.0f} GB, and "
            f"the limit is n = {MAX_DENSE_NOBS:,}; use the solve and "
            "marginal_variance methods of the banded operator"
        )
