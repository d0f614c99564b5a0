"""Slow, obvious, dense versions of what the package computes."""

import numpy as np
from scipy.linalg import toeplitz
from statsmodels.tsa.arima_process import arma_acovf


def design(x, basis, sizes, intercept=0, start=None):
    """The sieve design and response, with zeros before the sample."""
    n, start = len(x), len(sizes) if start is None else start
    values = basis(np.arange(1, n + 1) / n, max([1, intercept, *sizes]))
    rows = []
    for i in range(start, n):
        row = list(values[i, :intercept])
        for j, size in enumerate(sizes, start=1):
            row += list(values[i, :size] * (x[i - j] if i >= j else 0.0))
        rows.append(row)
    return np.array(rows).reshape(n - start, -1), x[start:]


def qr_solve(z, y):
    q, r = np.linalg.qr(z)
    return np.linalg.solve(r, q.T @ y) if z.size else np.zeros(0)


def paper_estimator(x, basis, lags, size, intercept=0):
    """Section 3 of the paper: Phi and the variances."""
    n = len(x)
    values = basis(np.arange(1, n + 1) / n, size)
    phi, variance = np.eye(n), np.empty(n)
    for order in range(lags + 1):
        z, y = design(x, basis, [size] * order, intercept)
        beta = qr_solve(z, y)
        squares = (y - z @ beta) ** 2
        g = values @ qr_solve(values[order:], squares)
        for i in [order] if order < lags else range(lags, n):
            for j, coefs in enumerate(beta[intercept:].reshape(order, size), start=1):
                phi[i, i - j] = -values[i] @ coefs
            variance[i] = g[i] if g[i] > 0 else squares.mean() / n
    return phi, variance


def factor(ar_coefs):
    n, lags = ar_coefs.shape
    phi = np.eye(n)
    for i in range(n):
        for j in range(1, min(i, lags) + 1):
            phi[i, i - j] = -ar_coefs[i, j - 1]
    return phi


def precision(ar_coefs, variance):
    phi = factor(ar_coefs)
    return phi.T @ np.diag(1 / variance) @ phi


def kernel_covariance(x, basis, lags, size, bandwidth):
    """Section 4.4 with the whole of Sigma_L: the estimates and their covariance."""
    z, y = design(x, basis, [size] * lags)
    beta, m = qr_solve(z, y), len(y)
    t = np.arange(lags + 1, len(x) + 1) / len(x)
    h = design(x, basis, [1] * lags)[0] * (y - z @ beta)[:, None]
    sigma = np.zeros((m, lags, m, lags))
    for j in range(lags + 1):
        products = h[: m - j, :, None] * h[j:, None, :]
        for k in range(m - j):
            weights = np.maximum(1 - ((t[: m - j] - t[k]) / bandwidth) ** 2, 0)
            block = np.tensordot(weights, products, 1) / weights.sum()
            sigma[k, :, k + j], sigma[k + j, :, k] = block, block.T
    lift = np.vstack([np.kron(np.eye(lags), row) for row in basis(t, size)])
    bread = np.linalg.inv(z.T @ z)
    return beta, bread @ lift.T @ sigma.reshape(m * lags, -1) @ lift @ bread


def stationary_start(ar_coefs, variance):
    """The covariance when the first b rows are stationary, with row b's functions."""
    n, lags = ar_coefs.shape
    phi, shocks = factor(ar_coefs), np.diag(variance)
    phi[:lags] = np.eye(n)[:lags]
    shocks[:lags, :lags] = toeplitz(
        arma_acovf(np.r_[1, -ar_coefs[lags]], [1], lags, variance[lags])
    )
    root = np.linalg.inv(phi)
    return root @ shocks @ root.T


def restricted_loglike(y, exog, sigma):
    """Up to a constant; rows where `y` is NaN are left out."""
    seen = ~np.isnan(y)
    y, exog, omega = y[seen], exog[seen], np.linalg.inv(sigma[np.ix_(seen, seen)])
    gram = exog.T @ omega @ exog
    e = y - exog @ np.linalg.solve(gram, exog.T @ omega @ y)
    logdets = np.linalg.slogdet(omega)[1] - np.linalg.slogdet(gram)[1]
    return (logdets - e @ omega @ e) / 2


def conditional(x, mean, sigma):
    """The mean and standard deviation of each value, given those that are not NaN."""
    seen = ~np.isnan(x)
    gain = np.linalg.solve(sigma[np.ix_(seen, seen)], sigma[seen]).T
    variance = np.diag(sigma - gain @ sigma[seen])
    return mean + gain @ (x - mean)[seen], np.sqrt(np.where(seen, 0, variance))
