"""The stated limits, checked before anything is allocated."""

from __future__ import annotations

# Cross-products take 8 p^2 bytes and n p^2 operations; real fits have p < 200.
MAX_PARAMS = 2_000
# The first rows of a model with b lags have a b x b law, and its factor b n entries.
MAX_LAG = 2_000
# A moving average of q lags, as after a seasonal difference, takes q^2 n operations.
MAX_MOVING_LAG = 400
# A fit holds some thirty copies of its design. So if a formula or the seasons would
# make more than the first number of columns, they may have the second of entries.
MANY_COLUMNS, MAX_ENTRIES = 1_000, 12_000_000
# One dense n x n matrix of this order takes 3.2 GB.
MAX_DENSE_NOBS = 20_000
# A p-value from this many draws is exact to four digits, and takes some seconds.
MAX_DRAWS = 10_000_000
MAX_STEPS = 1_000_000
MIN_NOBS = 10
# Covariances of variances hold fourth powers of the data, which must not overflow.
MAX_MAGNITUDE = 1e60
# 800 MB of simulated values, or of a recursion's coefficients.
MAX_VALUES = 100_000_000
# With more rows missing than present, the fit would rest on its own imputations.
MAX_MISSING_SHARE = 0.5
# No iteration takes more steps, unless it has a limit of its own.
MOST_ITERATIONS = 100


def check_param_count(count: int) -> None:
    """Refuse a sieve beyond the stated limit, before anything is allocated."""
    if count > MAX_PARAMS:
        raise ValueError(
            f"the sizes asked for need {count:,} sieve parameters, and the limit is "
            f"{MAX_PARAMS:,}; lower lags or n_basis"
        )


def check_lag(lag: int, name: str, limit: int = MAX_LAG) -> None:
    """Refuse a lag beyond the stated limit, which the argument `name` asks for."""
    if lag > limit:
        raise ValueError(
            f"{name} reaches back {lag:,} rows, and the limit is {limit:,}; describe "
            "so long a cycle by a few sines and cosines among the regressors"
        )


def check_columns_made(count: int, nobs: int, what: str) -> None:
    """Refuse to make so many dummies, before anything is allocated."""
    if count > MANY_COLUMNS and count * nobs > MAX_ENTRIES:
        raise ValueError(
            f"{what} would make about {count:,} columns of {nobs:,} rows. Beyond "
            f"{MANY_COLUMNS:,} columns the limit is {MAX_ENTRIES:,} entries; merge "
            "categories, or take out their means first"
        )


def check_dense(nobs: int) -> None:
    """Refuse an n x n matrix beyond the stated limit, before it is allocated."""
    if nobs > MAX_DENSE_NOBS:
        raise ValueError(
            f"a dense matrix for n = {nobs:,} would take {8e-9 * nobs**2:,.0f} GB, and "
            f"the limit is n = {MAX_DENSE_NOBS:,}; use the solve and "
            "marginal_variance methods of the banded operator"
        )


def check_steps(steps: int, lags: int = 0) -> None:
    """Refuse a horizon beyond the stated limit."""
    limit = min(MAX_STEPS, MAX_VALUES // (lags + 1))
    if steps > limit:
        raise ValueError(
            f"{steps:,} steps beyond the sample were asked for, and the limit is "
            f"{limit:,}"
        )


def check_simulated(length: int, repetitions: int = 1) -> None:
    """Refuse a simulation beyond the stated limit."""
    if length * repetitions > MAX_VALUES:
        raise ValueError(
            f"the simulation would hold {length * repetitions:,} values, and the limit "
            f"is {MAX_VALUES:,}; draw it in parts"
        )
