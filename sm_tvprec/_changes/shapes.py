"""Posterior means on the cells, written as a sieve."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._core.aliases import Array
from .._core.floats import ROOT_ROUNDING
from .._linalg.sieve import Sieve
from ..bases._base import Basis
from ..bases._custom import Tabulated
from ..bases._lookup import AUTO

# A change worth less than this, in expected log-likelihood, is left out of the sieve.
NEGLIGIBLE = 0.005
SHAPES = "posterior"


def as_sieve(
    t: Array,
    shares: Array,
    paths: Array,
    information: Array,
    family: Basis | None,
    size: int,
) -> tuple[Basis, Array]:
    """
    A basis, and each path's coefficients after the constant, zero where unused.

    `paths` are given at the times `t`, which stand for these `shares` of the sample.
    They have mean zero, and a unit of each has so much `information`. Without a
    `family` of `size` functions, the basis is the paths themselves, made orthonormal.

    In a family, the coefficients b minimise Σ share (f − ψ′b)² for the centred ψ. Those
    from k on are dropped if information Σ_(m ≥ k) bₘ² / 2 ≤ `NEGLIGIBLE`.
    """
    if family is not None:
        columns = family.evaluate(t, size)[:, 1:]
        root = np.sqrt(shares)
        centred = (columns - shares @ columns) * root[:, None]
        coefs = np.linalg.lstsq(centred, (paths * root).T, rcond=None)[0].T
        later = np.cumsum(coefs[:, ::-1] ** 2, axis=1)[:, ::-1]
        return family, coefs * (information[:, None] * later / 2 > NEGLIGIBLE)
    shapes, coefs = np.zeros((0, len(t))), np.zeros((len(paths), len(paths)))
    for row, path in zip(coefs, paths, strict=True):
        row[: len(shapes)] = shapes @ (path * shares)
        new = path - row[: len(shapes)] @ shapes
        norm = np.sqrt(new**2 @ shares)
        if norm > ROOT_ROUNDING * np.abs(path).max():
            row[len(shapes)], shapes = norm, np.vstack([shapes, new / norm])
    if not len(shapes):
        return AUTO[0], coefs[:, :0]
    values = np.vstack([np.ones(len(t)), shapes]).T
    return Tabulated(SHAPES, t, values), coefs[:, : len(shapes)]


def sizes_of(coefs: Array) -> Array:
    """The number of basis functions that each row uses, the constant included."""
    return 1 + ((coefs != 0) * np.arange(1, coefs.shape[1] + 1)).max(axis=1, initial=0)


def sieve_of(
    template: Sieve,
    t: Array,
    shares: Array,
    used: Array,
    averages: Array,
    functions: Array,
    family: tuple[Basis, int, Array] | None = None,
    spare: Array | None = None,
) -> tuple[Sieve, Array]:
    """
    The `used` terms of a `template` as a sieve, and its parameters.

    Each is its average plus one of `functions`. They are written in a `family` of some
    size, with each term's information, or else in their own shapes. An intercept also
    has any `spare` shapes.
    """
    level = functions @ shares
    averages, functions = averages + level, functions - level[:, None]
    # The intercept comes last, so that it can follow every other term.
    order = np.roll(np.arange(len(used)), -bool(template.intercept))
    if family is None:
        spare = (
            np.zeros((0, len(t)))
            if spare is None
            else spare - (spare @ shares)[:, None]
        )
        paths = np.vstack([functions[order], spare])
        basis, loadings = as_sieve(t, shares, paths, np.zeros(0), None, 0)
    else:
        basis, loadings = as_sieve(
            t, shares, functions[order], family[2][order], *family[:2]
        )
    coefs = np.c_[averages, loadings[np.argsort(order)]]
    coefs[:, 0] -= coefs[:, 1:] @ (shares @ basis.evaluate(t, coefs.shape[1]))[1:]
    sizes = sizes_of(coefs[:, 1:]) * used
    if spare is not None and len(spare):
        sizes[0] = coefs.shape[1]
    term_sizes = np.zeros(len(template.term_sizes), dtype=int)
    term_sizes[template.terms] = sizes
    sieve = replace(template, basis=basis).resized(term_sizes)
    return sieve, coefs[np.arange(coefs.shape[1]) < sizes[:, None]]
