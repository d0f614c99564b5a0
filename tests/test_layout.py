"""The direction of imports, and the size of each folder."""

import ast
import re
from collections import Counter
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import connected_components

import sm_tvprec
from sm_tvprec import _parts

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
    ["_estimates"],
    ["_gls"],
    ["_engine"],
    ["_parts"],
    ["_model"],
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

PARTS = {module[1] for module in MODULES if module[0] == "_parts" and len(module) > 2}
# Words that only a particular part has a use for, and the names that it is found by.
PART_WORDS = re.compile(
    r"garch|gjr|tilt|asymmetry|tail_df|tails|student|echo|contaminat|tracking|bend|bent"
    r"|kink|variance_?effects|trend_params|seasonal_effects",
    re.IGNORECASE,
)
NAMES = "|".join(kind.name for kind in (*_parts.PARTS, *_parts.ESTIMATORS))
LOOKUP = re.compile(rf'\.(part|get|replaced|span|labels|changes)\("({NAMES})"')
COUPLINGS = ("_engine", "couplings")
# The user's option, which the inputs pass on; and the warning that it does not apply.
OPTION_WORDS = {"bending", "unbent_time"}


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


def identifiers(module):
    """The names of all variables, attributes, arguments, functions and imports."""
    for node in ast.walk(ast.parse(MODULES[module])):
        for field in ("id", "attr", "arg", "name"):
            if isinstance(name := getattr(node, field, None), str):
                yield name


def words_of_parts(module):
    return {name for name in identifiers(module) if PART_WORDS.search(name)}


def parts_imported(module):
    return {target[1] for target in imports(module) if target[0] == "_parts"} & PARTS


def test_no_part_imports_another():
    assert len(PARTS) >= len(_parts.PARTS)
    for module in MODULES:
        if module[0] == "_parts" and module[1] in PARTS:
            inside = {t[1] for t in imports(module) if t[0] == "_parts"}
            assert inside <= {module[1]}, module


def test_few_places_import_a_particular_part():
    """`_estimates` writes the engine's estimates as the sieve that `params` shows."""
    for module in MODULES:
        if module[0] not in ("_parts", "_estimates") and module[:2] != COUPLINGS:
            assert not parts_imported(module), module


def test_the_second_stage_of_gls_knows_nothing_of_the_prior():
    for module in (each for each in MODULES if each[0] == "_gls"):
        for target in set(imports(module)) - {("_engine", "driver")}:
            assert target[0] not in ("_engine", "_parts", "_changes"), module


def test_input_imports_no_estimation():
    for module in (each for each in MODULES if each[0] == "_input"):
        places = {target[0] for target in imports(module)}
        assert not places & {"_parts", "_engine", "_paper"}, module


def test_the_results_name_no_particular_part():
    # A migration has to know the parts that the earlier formats had.
    exempt = ("_results", "saving", "migration")
    for module in (m for m in MODULES if m[0] == "_results" and m != exempt):
        assert words_of_parts(module) <= OPTION_WORDS, module
        assert ".part(" not in MODULES[module], module
        assert not LOOKUP.search(MODULES[module]), module


def test_the_engine_names_no_particular_part_outside_its_couplings():
    for module in (m for m in MODULES if m[0] == "_engine" and m[:2] != COUPLINGS):
        # Every density has the method `echoes`.
        assert words_of_parts(module) <= {"echoes"}, module
        assert not LOOKUP.search(MODULES[module]), module
