"""The public names and signatures, which later releases must keep."""

import dataclasses
import inspect
import subprocess
import sys
from pathlib import Path

import pytest

import sm_tvprec
from sm_tvprec import processes
from sm_tvprec.processes import paper_process

PINNED = Path(__file__).parent / "data" / "public_api.txt"


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))


def members(cls):
    """What this package defines on the class; statsmodels answers for the rest."""
    own = [base for base in cls.__mro__ if base.__module__.startswith("sm_tvprec")]
    names = {name for base in own for name in vars(base) if not name.startswith("_")}
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    return sorted(names)


def public_api():
    made_by_users = (
        "TVPrecision",
        "TVGLS",
        "BandedPrecision",
        "FunctionBasis",
        *processes.__all__,
    )
    for module in (sm_tvprec, processes):
        for name in sorted(module.__all__):
            value = getattr(module, name)
            called = inspect.isfunction(value) or name in made_by_users
            yield f"{module.__name__}.{name}{signature(value) if called else ''}"
            if inspect.isclass(value) and not name.endswith("Wrapper"):
                for member in members(value):
                    attribute = getattr(value, member, None)
                    is_method = inspect.isfunction(attribute) or inspect.ismethod(
                        attribute
                    )
                    yield f"    {member}{signature(attribute) if is_method else ''}"


def test_public_names_and_signatures_are_pinned():
    assert list(public_api()) == PINNED.read_text().splitlines()


def test_public_names_have_docstrings():
    for module in (sm_tvprec, processes):
        for value in (getattr(module, name) for name in module.__all__):
            assert inspect.getdoc(value)
            for member in members(value) if inspect.isclass(value) else []:
                attribute = getattr(value, member, None)
                assert not inspect.isfunction(attribute) or inspect.getdoc(attribute), (
                    member
                )


def test_import_loads_no_optional_dependency():
    optional = {
        "matplotlib",
        "sklearn",
        "joblib",
        "tqdm",
        "threadpoolctl",
        "dask",
        "distributed",
    }
    code = "import sys, sm_tvprec; print(*sys.modules)"
    assert not optional & set(
        subprocess.check_output([sys.executable, "-c", code], text=True).split()
    )


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn.linear_model", None)
    with pytest.raises(ImportError, match=r"\[lasso\]"):
        sm_tvprec.TVPrecision(paper_process("ar1").simulate(200, rng=0)).fit("lasso")


if __name__ == "__main__":
    PINNED.write_text("\n".join(public_api()) + "\n")
