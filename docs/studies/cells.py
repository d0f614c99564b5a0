"""The cells of a table: an estimate ± its Monte Carlo standard error."""

import numpy as np


def cell(value, error, digits):
    value = round(value, digits) + 0.0  # no negative zero
    return f"{value:.{digits}f}±{error:.{digits}f}".replace("-", "−")


def _known(values):
    values = np.asarray(values, dtype=float)
    return values[~np.isnan(values)]


def mean(values, digits=2):
    """That of the values which are not NaN; empty if there are not two."""
    if len(values := _known(values)) < 2:
        return ""
    return cell(values.mean(), values.std(ddof=1) / np.sqrt(len(values)), digits)


def percent(shares):
    """The `mean` in percent. A rate's error is taken with one more hit and one miss."""
    shares = _known(shares)
    if not (len(shares) and np.isin(shares, (0, 1)).all()):
        return mean(100 * shares, 1)
    rate = (shares.sum() + 1) / (len(shares) + 2)
    return cell(100 * shares.mean(), 100 * np.sqrt(rate * (1 - rate) / len(shares)), 1)


def ratio(values, others, power=1.0, digits=2):
    """(mean of `values` / mean of `others`)^power, with the delta method's error."""
    value = np.mean(values) / np.mean(others)
    error = np.std(values - value * others) / np.mean(others) / np.sqrt(len(values))
    return cell(value**power, power * value ** (power - 1) * error, digits)


def geometric(ratios, digits=2):
    """The geometric mean of those that are not NaN."""
    logs = np.log(_known(ratios))
    value = np.exp(logs.mean())
    return cell(value, value * logs.std(ddof=1) / np.sqrt(len(logs)), digits)


def median(values, digits=2):
    """Its error is half the distance between the quantiles at ½ ∓ 1 / (2√n)."""
    levels = 0.5 + np.array([-0.5, 0, 0.5]) / np.sqrt(len(values))
    low, value, high = np.quantile(values, levels, method="nearest")
    return cell(value, (high - low) / 2, digits) if np.isfinite(high) else "∞"
