"""Does a model of published estimates keep their level, and has it seen their zeros?

Each estimate is unbiased however noisy it is, and so is their plain mean. A model that weighs
them by errors that follow their noise, or that never sees the zeros, drifts away from it.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from smallarea_geo._notes import Gravity, note
from smallarea_geo.models.areas.components import measure_draws
from smallarea_geo.models.likelihoods import Binomial, CountLikelihood

if TYPE_CHECKING:
    from smallarea_geo.fitting.findings import Subject

_DRAWS = 100  # in mirrored pairs, and averaged over the areas too
_FEWEST_AREAS = 10
_SURE = 0.01  # every fit is tested, so this is the most that may be warned by chance
_NOTABLE = 0.05  # a smaller share of the level is lost in any one area's interval

_Row = tuple[str, float, float, float]


def compare_estimates(subject: "Subject") -> list[_Row]:
    """The rows ``mean`` and, for a model of effective counts, ``zeros``."""
    state = subject.state
    if state.measured.estimates is None:
        return []
    series, model = state.target.series, subject.components[0]
    scale, direct = state.measured.scales[series], state.measured.estimates[subject.group.rows]
    given = ~np.isnan(direct[:, series])
    if given.sum() < _FEWEST_AREAS:
        return []
    observed = replace(model, weights=model.observed_weights, anchor=None)
    fitted = next(measure_draws([observed], [_DRAWS], 0)).mean(axis=0, dtype=float)
    direct = direct[given, series] * scale
    gaps = direct - fitted[given]
    # Never surer than the draws, which are in single precision.
    error = max(gaps.std(ddof=1) / np.sqrt(len(gaps)), 1e-4 * np.abs(direct).max(), 1e-300)
    p = 2 * special.stdtr(len(gaps) - 1, -abs(gaps.mean()) / error)
    rows = [("mean", float(direct.mean()), float(fitted[given].mean()), float(p))]

    used = np.flatnonzero(model.observed_weights[model.problem.cell])
    seen, rate = model.problem.likelihood.take(used), fitted[model.problem.area[used]] / scale
    # Sizes that were worked out from the zeros cannot be tested against them.
    if not isinstance(seen, CountLikelihood) or (seen.doubt is not None and seen.doubt.any()):
        return rows
    hazard = -np.log1p(-np.minimum(rate, 1 - 1e-9)) if isinstance(seen, Binomial) else rate
    zeros, expected = float((seen.low == 0).sum()), float(np.exp(-seen.size * hazard).sum())
    tail = min(special.pdtr(zeros, expected), special.gammainc(zeros, expected) if zeros else 1)
    return [*rows, ("zeros", zeros, expected, min(1.0, 2 * tail))]


def note_drift(subject: "Subject", rows: Sequence[_Row]) -> None:
    """A note if the model has left the estimates' level, or if their zeros seem to be missing."""
    state, request = subject.state, subject.state.request
    _, direct, fitted, p = rows[0]
    room = abs(direct)
    if request.distribution == "binomial":
        room = min(direct, state.measured.scales[state.target.series] - direct)
    if p < _SURE and abs(fitted - direct) > _NOTABLE * room:
        note(
            "model-off-level",
            f"The model's estimates average {fitted:.3g}, but those given average {direct:.3g}, "
            f"so its results are probably too {'high' if fitted > direct else 'low'}. "
            + _advice(subject),
            Gravity.MISLEADING,
        )
    assert state.measured.estimates is not None
    blanks = np.isnan(state.measured.estimates[subject.group.rows, state.target.series]).sum()
    for _, zeros, expected, p in rows[1:]:
        if blanks and not zeros and p < _SURE and request.errors != "given":
            note(
                "zeros-missing",
                f"No estimate is 0, although about {expected:.0f} would be by chance, and some are "
                "blank. If the source leaves zeros blank, the results are too high: fill them in.",
                Gravity.MISLEADING,
            )


def _advice(subject: "Subject") -> str:
    request = subject.state.request
    if request.errors == "given":
        return "Leave out errors='given', under which standard errors follow the noise."
    sized = "Give each area's sample size or population in size=. " * (request.size is None)
    return f"{sized}If small areas differ from large ones, add the log of size to covariates=."
