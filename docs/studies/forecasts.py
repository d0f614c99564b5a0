"""A forecast beside a peer's, and the cells that sum up many such pairs."""

from collections.abc import Callable
from typing import NamedTuple

import cells
import numpy as np
from scipy import stats

HEADERS = ["covers", "the peer's", "width", "RMSE", "gain in log score"]


class Law(NamedTuple):
    """A forecast for some steps: its mean, its 95% limits and its log-density."""

    mean: np.ndarray
    limits: np.ndarray
    logpdf: Callable


def of_distribution(law):
    return Law(law.mean(), np.transpose(law.interval(0.95)), law.logpdf)


def of_results(forecast):
    """That of any prediction results; those of statsmodels are normal."""
    mean = np.asarray(forecast.predicted_mean)
    if not hasattr(forecast, "logpdf"):
        return of_distribution(stats.norm(mean, np.asarray(forecast.se_mean)))
    return Law(mean, np.asarray(forecast.conf_int()), forecast.logpdf)


def compared(ours, peer, future, unit=1.0):
    """For each step: both hits and squared errors; log width ratio, and score gain."""
    laws = ours, peer
    hits = [(law.limits[:, 0] < future) & (future < law.limits[:, 1]) for law in laws]
    squares = [((law.mean - future) / unit) ** 2 for law in laws]
    widths = np.log(np.diff(ours.limits) / np.diff(peer.limits))[:, 0]
    gains = np.asarray(ours.logpdf(future)) - peer.logpdf(future)
    return np.transpose([*hits, *squares, widths, gains])


def of_series(rows):
    """The mean of one series' `compared` rows, with errors in its own unit."""
    means = np.mean(rows, axis=0)
    means[2:4] /= means[2:4].mean()
    return means


def summarised(rows):
    """The cells under the `HEADERS`, from independent rows."""
    hits, others, squares, peers, widths, gains = np.transpose(rows)
    return [
        *map(cells.percent, (hits, others)),
        cells.geometric(np.exp(widths)),
        cells.ratio(squares, peers, 0.5, 3),
        cells.mean(gains, 3),
    ]
