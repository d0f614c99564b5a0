"""From the state of an earlier format to today's."""

from __future__ import annotations

import numpy as np

from ..._core.aliases import Plain

RENAMED = {
    "chance": "probability",
    "lag_chance": "lag_probability",
    "leans": "slopes",
    "doubt": "contamination",
    "weighed": "chosen",
}
# Formats 1 to 3 lack some of format 4's entries for the law of the innovations.
NORMAL_LAW: Plain = {
    **dict.fromkeys(("df", "cut", "conditional_cut"), np.inf),
    **dict.fromkeys(("alpha", "beta", "contamination", "echo", "tilt"), 0.0),
    "tracking": None,
}


def migrate(state: Plain, version: int) -> Plain:
    """Add what later formats hold, with the values that keep a result's numbers."""
    if version == 1:
        _from_format_1(state)
    if version <= 2:
        _from_format_2(state)
    if version <= 3:
        _from_format_3(tuple(map(state.get, ("record", "paths", "regressors"))))
        if "record" in state:
            state["record"].update(bend=None, variance_effects=None)
        if "sample" in state:
            state["variance_design"] = None
            notes = state["sample"]["notes"]
            closings = tuple(note for note in notes if "gaps were closed" in note)
            others = tuple(note for note in notes if note not in closings)
            state["sample"].update(notes=others, closings=closings)
    if version <= 4 and "record" in state:
        _from_format_4(state["record"])
    return state


def _from_format_1(state: Plain) -> None:
    """Format 1 had no gaps, tails, prior, seasons, regressors or paths."""
    if "sample" in state:
        closed = any("gaps were closed" in note for note in state["sample"]["notes"])
        state["sample"].update(closed=closed, gap_rows=np.zeros(0, dtype=int))
    if "record" in state:
        state["regressors"] = None
        state["record"].update(
            exog_sizes=(),
            noise={},
            prior=None,
            intervals=(),
            moved=None,
            factors=None,
            absorbed=0,
        )
    if "root" in state:
        # A given error model did not count in the information criteria.
        counted = bool(state["iterations"])
        if "fvalue" in state["computed"]:
            slopes = state["root"].shape[1] - state["k_constant"]
            state["computed"]["_wald"] = (
                state["computed"]["fvalue"] * slopes,
                slopes,
                slopes,
            )
        state.update(
            paths=None,
            inference={},
            options={"trend": "n"},
            named=state["sample"]["had_index"] or state["sample"]["index"] is not None,
            counted=counted,
            problems=(),
            df=None,
            request=(),
        )
    if "n_sizes" in state:
        state["lags_against"] = ()


def _from_format_2(state: Plain) -> None:
    """Format 2 had no posterior, timeline, design or record of the fit's options."""
    if "sample" in state:
        old = state["sample"]
        timeline = {key: old.pop(key) for key in ("index", "nobs", "closed", "marks")}
        if not old.pop("had_index"):
            timeline["marks"] = {}
        old.update(timeline=timeline, policy="drop" if timeline["closed"] else "trim")
    if "record" in state:
        state["record"].update(posterior=None, given_penalty=None)
        if state["regressors"] is not None:
            _gather_design(state["regressors"], state["sample"])
    if "root" in state:
        _gather_design(state, state["sample"])
        if state["paths"] is not None:
            state["paths"]["posterior"] = None
        kind, kept = state["cov_type"], ("maxlags", "use_correction")
        keywords = {k: {"value": v} for k, v in state["cov_kwds"].items() if k in kept}
        options = {"cov_type": kind, "cov_kwds": keywords, "use_t": state["use_t"]}
        state.update(fit_options=options, is_gaussian=True, carried=False)


def _from_format_3(part: object) -> None:
    """Format 3 had other names for some fields; those that it lacks have defaults."""
    if isinstance(part, dict):
        for old in RENAMED.keys() & part.keys():
            part[RENAMED[old]] = part.pop(old)
        # The keys within a design are the user's own names.
        part = tuple(value for key, value in part.items() if key != "design")
    for each in part if isinstance(part, tuple) else ():
        _from_format_3(each)


def _from_format_4(record: Plain) -> None:
    """Format 4 had one sieve, one variance function and one law in place of parts."""
    before, lags = (record["intercept_size"], *record["exog_sizes"]), record["sizes"]
    coefs, of_lags = np.split(record["coefs"], [sum(before)])
    record["bases"] = [
        record[key] for key in ("basis", "variance_basis") if record[key]
    ]
    sieve = {"basis": {"__basis__": 0}, "width": max(1, *before, *lags)}
    variance = {
        "basis": {"__basis__": len(record["bases"]) - 1},
        "params": record["variance_params"],
        **{key: record[key] for key in ("log_link", "floor", "first_time")},
    }
    law = NORMAL_LAW | record["noise"]
    garch = {key: law[key] for key in ("alpha", "beta", "tracking")}
    of_tails = ("df", "cut", "conditional_cut", "contamination", "echo")
    parts = {
        "mean": {"params": record["trend_params"]},
        "trend": record["bend"],
        "regressors": sieve | {"sizes": before, "coefs": coefs},
        "lags": sieve | {"sizes": lags, "coefs": of_lags},
        "variance": variance,
        "variance effects": record["variance_effects"],
        "garch": garch | {"asymmetry": law["tilt"]},
        "tails": {key: law[key] for key in of_tails},
    }
    record["parts"] = [(name, part) for name, part in parts.items() if part]
    record["startup"] = {
        "functions": record["startup_functions"],
        "variance": record["startup_variance"],
    }


def _gather_design(state: Plain, sample: Plain) -> None:
    design = {key: state.pop(key) for key in ("names", "named", "formula")}
    state["design"] = {**design, "rows": sample["values"] is not None}
