"""The saved form of a posterior."""

from __future__ import annotations

from ..._changes.joint import JointPosterior, Posterior
from ..._changes.mixtures import Change, Drifts, Jumps
from ..._linalg.cells import Cells
from ..._linalg.line import Axis
from ..._linalg.ridge import Rivals
from .schema import Schema, one_of, tuple_of

CELLS = Schema(Cells, edges="edges")
DRIFTS = Schema(
    Drifts,
    weights="weights",
    columns="columns",
    rotations="rotations",
    spectra="spectra",
    means="means",
    variances="variances",
)
JUMPS = Schema(
    Jumps,
    weights="weights",
    cuts="cuts",
    means="means",
    roots="roots",
    columns="columns",
    centre="centre",
    slopes="slopes",
)
CHANGE = Schema(
    Change,
    cells=("cells", CELLS),
    parts=("parts", tuple_of(one_of(drifts=DRIFTS, jumps=JUMPS))),
    shares="shares",
    evidence="evidence",
    probability="probability",
    strength="strength",
    limits="limits",
)
BLOCK = Schema(
    JointPosterior,
    cells=("cells", CELLS),
    terms="terms",
    root="root",
    changes=("changes", tuple_of(CHANGE)),
    owners="owners",
    directions="directions",
    slopes="slopes",
    offset="offset",
    correlations="correlations",
    tangent="tangent",
    axis=("axis", Schema(Axis, offsets="offsets", first="first")),
    granted="granted",
)
POSTERIOR = Schema(
    Posterior,
    coefs=("coefs", BLOCK),
    variance=("variance", BLOCK),
    lag_probability="lag_probability",
    linear="linear",
    trend_covariance="trend_covariance",
    removed="removed",
    trend=("trend", BLOCK),
    added="added",
    spread="spread",
    rivals=("rivals", Schema(Rivals, ar="ar", ma="ma", weights="weights")),
)
