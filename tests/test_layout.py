"""The direction of imports, and the size of each folder."""

import ast
from collections import Counter
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import connected_components

import sm_tvprec

ROOT = Path(sm_tvprec.__file__).parent
# A place may import only from those after it.
LAYERS = [
    ["__init__"],
    ["batch"],
    ["_regression"],
    ["_series"],
    ["_shell"],
    ["_results"],
    ["_input"],
    ["_paper"],
    ["_gls"],
    ["_estimates"],
    ["_engine"],
    ["_parts", "_model"],
    ["_changes"],
    ["processes"],
    ["_linalg", "banded", "bases"],
    ["_core"],
]
DEPTH = {place: depth for depth, places in enumerate(LAYERS) for place in places}
MODULES = {
    path.relative_to(ROOT).with_suffix("").parts: path.read_text("utf-8")
    for path in ROOT.rglob("*.py")
}


def imports(module):
    """Every import within the package, wherever in the file it stands."""
    for node in ast.walk(ast.parse(MODULES[module])):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = module[: -node.level] + tuple(
                filter(None, (node.module or "").split("."))
            )
            for alias in node.names:
                options = [(*base, alias.name), base, (*base, "__init__")]
                yield next(option for option in options if option in MODULES)


def test_imports_point_down():
    for module in MODULES:
        for target in imports(module):
            assert DEPTH[module[0]] <= DEPTH[target[0]], (module, target)


def test_only_a_model_and_its_results_import_each_other():
    """A circle of any length counts, and so do imports within functions."""
    names = sorted(MODULES)
    edges = np.zeros((len(names),) * 2)
    for row, module in zip(edges, names, strict=True):
        row[[names.index(target) for target in imports(module)]] = 1
    count, labels = connected_components(edges, connection="strong")
    groups = [[names[k] for k in np.flatnonzero(labels == j)] for j in range(count)]
    for circle in (group for group in groups if len(group) > 1):
        assert circle in (
            [(folder, "model"), (folder, "results")]
            for folder in ("_series", "_regression")
        )


def test_no_folder_holds_much_of_the_package():
    lines = Counter()
    for module, text in MODULES.items():
        lines[module[0]] += text.count("\n")
    assert max(lines.values()) <= 0.3 * lines.total()
