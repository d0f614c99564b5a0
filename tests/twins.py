"""Slow, obvious, dense versions of what the package computes."""

import numpy as np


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
