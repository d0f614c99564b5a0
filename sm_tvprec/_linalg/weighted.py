"""Weighted least squares, with any missing values integrated out."""

from __future__ import annotations

import numpy as np

from .._core.aliases import Array
from .._core.blocks import BLOCK_ROWS, blocks
from .dense import inverse_root, row_squares
from .gaps import Gaps


def weighted_least_squares(
    columns: list[Array], errors: Array, weights: Array, gaps: Gaps | None = None
) -> tuple[Array, Array, Array]:
    """
    The estimate (Z'Z)^-1 Z'e, a root of (Z'Z)^-1, and the leverages diag Z (Z'Z)^-1 Z'.

    Z and e are the `columns` and the `errors`, times the roots of the `weights`, and
    net of their regression on the whitening matrix's columns for any `gaps`.
    """

    def white(rows: slice) -> Array:
        z = np.array([each[rows] for each in (*columns, errors)]) * np.sqrt(
            weights[rows]
        )
        return (
            z
            if gaps is None
            else z - (gaps.columns @ gaps.solve(gaps.columns.T @ z.T)).T
        )

    parts = list(
        blocks(0, len(errors), 4 * BLOCK_ROWS if gaps is None else len(errors))
    )
    gram, leverage = np.zeros((len(columns), len(columns) + 1)), np.empty(len(errors))
    for rows in parts:
        z = white(rows)
        gram += z[:-1] @ z.T
    root = inverse_root(gram[:, :-1])[0]
    for rows in parts:
        unit = root.T @ (white(rows) if len(parts) > 1 else z)[:-1]
        leverage[rows] = row_squares(unit.T)
    return root @ (gram[:, -1] @ root), root, leverage
