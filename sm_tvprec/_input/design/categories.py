"""How many columns a formula would make, before any is made."""

from __future__ import annotations

import ast
import contextlib
import math
from collections.abc import Mapping
from typing import Any

import pandas as pd
import patsy


def count_columns(text: str, frame: pd.DataFrame, names: Mapping[str, Any]) -> int:
    """
    The sum over the terms of the product of their factors' levels.

    Whatever cannot be read here counts once, and is left to the formula's engine.
    """
    with contextlib.suppress(Exception):
        terms = patsy.ModelDesc.from_formula(text).rhs_termlist
        scope = {**names, **{str(k): v for k, v in frame.items()}}
        return sum(
            math.prod(_levels(factor.code, scope) for factor in term.factors)
            for term in terms
        )
    return 0


def _levels(code: str, scope: dict[str, Any]) -> int:
    """Those of a variable that is no number, or of the first argument of ``C``."""
    with contextlib.suppress(Exception):
        node = ast.parse(code, mode="eval").body
        if isinstance(node, ast.Name) and scope[code].dtype.kind not in "iuf":
            return int(pd.Series(scope[code]).nunique())
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "C":
            # The engine is about to evaluate the same expression.
            values = patsy.EvalEnvironment([scope]).eval(ast.unparse(node.args[0]))
            return int(pd.Series(values).nunique())
    return 1
