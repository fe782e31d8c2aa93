"""Where the data depart from a fitted model: in lone areas, in detached parts, or by age."""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri

from smallarea_geo._arrays import Bools, Floats
from smallarea_geo._errors import count_of, name_some
from smallarea_geo._notes import Gravity, note
from smallarea_geo.fitting.findings import Finding, Subject
from smallarea_geo.fitting.models import GroupModel
from smallarea_geo.models.areas.components import AreaModel
from smallarea_geo.models.areas.outliers import (
    area_levels,
    fitted_mode,
    smoothing,
    surprise,
    two_sided,
)
from smallarea_geo.models.bym2.fit import SpatialSolution
from smallarea_geo.models.likelihoods import CountLikelihood

# One ordinary area in a thousand is flagged, and most with three times their 10 expected cases.
_STANDS_OUT = 0.001
_FAILS = 0.05
_MOST_PARTS = 50  # each costs one solve, and smaller ones are still tested area by area
# A tenth more variance than the model's takes about a point off 95% coverage.
_NOTABLE_EXCESS = 1.1
_NOTABLE_MOVE = 0.5  # in sds: an estimate that is off by so much is covered 92% of the time
_NOTABLE_SHIFT = 0.02  # a rate that is moved by under 2% tells the same story, however precise


def score_areas(model: AreaModel, cells: Bools) -> Floats:
    """Each area's leave-one-out normal score for these cells, if the model smooths it much.

    An area with many cases overrules the model, so a level that was not expected does no harm:
    its score counts as 1 at most.
    """
    fitted = fitted_mode(model.solution)
    scores = surprise(area_levels(fitted, cells.astype(float)))
    gap, se = smoothing(fitted, model.observed_weights)
    harmless = np.abs(gap) < np.maximum(_NOTABLE_MOVE * se, _NOTABLE_SHIFT)
    return np.where(harmless, scores.clip(-1, 1), scores)


def stands_out(group: GroupModel) -> Bools:
    """The areas whose data the other areas do not predict, and which are drawn toward them."""
    if group.surprise is None:
        return np.zeros(len(group.rows), dtype=bool)
    return two_sided(group.surprise) < _STANDS_OUT


def find_outlier(subject: Subject) -> list[Finding]:
    """The largest normal score of an area, with a p-value that allows for the number of areas."""
    scores = subject.group.surprise
    if scores is None or not (areas := int(np.isfinite(scores).sum())):
        return []
    # The largest of n is under x with the probability (1 − p)ⁿ, for the p-value of x.
    p = 1 - (1 - np.nanmin(two_sided(scores))) ** areas
    median = -ndtri((1 - 0.5 ** (1 / areas)) / 2)
    return [Finding("outlier", np.nanmax(np.abs(scores)), median, float(p))]


def warn_outlier(subject: Subject, findings: Sequence[Finding]) -> None:
    """Name the flagged areas, if there is more to them than chance would give on such a map."""
    group, state = subject.group, subject.state
    flagged = np.flatnonzero(stands_out(group))
    if findings[0].p >= _FAILS or not len(flagged):
        return
    assert group.surprise is not None
    labels = state.measured.labels[
        group.rows[flagged[np.argsort(-np.abs(group.surprise[flagged]), kind="stable")]]
    ]
    remedy = "compare with their unsmoothed values"
    if state.request.allows_heavy_tails:
        remedy = "run rank or smooth with tails='heavy'"
    note(
        "areas-stand-out",
        f"The model does not fit {count_of(len(flagged), 'area')} ({name_some(labels, most=3)}), "
        f"which may be smoothed too far. Check their data, and {remedy}.",
        Gravity.MISLEADING,
    )


def _spatial(subject: Subject) -> SpatialSolution | None:
    solution = subject.group.components[0].solution
    return solution if isinstance(solution, SpatialSolution) else None


def find_detached(subject: Subject) -> list[Finding]:
    """The mean squared score of the levels of islands and detached parts, which should be 1."""
    if (solution := _spatial(subject)) is None or not solution.parts.any():
        return []
    largest_first = np.argsort(-np.bincount(solution.parts), kind="stable")
    scores, moves = solution.level_scores(largest_first[1 : _MOST_PARTS + 1])
    # A part with many cases overrules the model, so a level that was not expected does no harm.
    squares = np.where(np.abs(moves) < _NOTABLE_MOVE, np.minimum(scores**2, 1), scores**2)
    if not len(squares := squares[np.isfinite(squares)]):
        return []
    return [Finding("detached", squares.mean(), 1.0, chdtrc(len(squares), squares.sum()))]


def warn_detached(subject: Subject, findings: Sequence[Finding]) -> None:
    """A note if islands or detached parts are not at the level that the model gives them."""
    if findings[0].p < _FAILS:
        note(
            "parts-differ",
            "Islands or detached parts differ from what the model expects of them, and may be "
            "drawn too far toward the rest. Link them to like areas in graph=, or mark them with "
            "a column in covariates=.",
            Gravity.MISLEADING,
        )


def find_age_pattern(subject: Subject) -> list[Finding]:
    """The mean squared score, which should be 1, of the contrast between the ages whose cases
    count for much in the measure and those whose cases count for little."""
    model = subject.group.components[0]
    if (solution := _spatial(subject)) is None or len(model.weights) < 2:
        return []
    problem, predictor, information = fitted_mode(solution)
    assert isinstance(problem.likelihood, CountLikelihood) and problem.cell is not None
    terms = problem.likelihood.evaluate(predictor)
    per_case = model.weights / np.bincount(problem.cell, problem.likelihood.size)
    contrast = per_case / np.average(per_case[problem.cell], weights=terms.weight) - 1
    scores = np.bincount(problem.area, terms.score * contrast[problem.cell], problem.areas)
    variances = information(contrast)
    squares = scores[variances > 1e-9] ** 2 / variances[variances > 1e-9]
    if len(squares) < 2:
        return []
    # Few cases give the squares a longer tail than chi-square's variance of 2.
    se = np.sqrt(max(squares.var(), 2) / len(squares))
    return [Finding("age_pattern", squares.mean(), 1.0, ndtr((1 - squares.mean()) / se))]


def warn_age_pattern(subject: Subject, findings: Sequence[Finding]) -> None:
    """A note if the areas' age patterns differ more than the model allows."""
    if findings[0].p >= _FAILS or findings[0].observed <= _NOTABLE_EXCESS:
        return
    if subject.state.request.joint:
        note(
            "ages-differ",
            "The map's pattern differs by age, which joint=True does not allow with spatial=True, "
            "so the intervals may be too narrow. Leave out joint=.",
            Gravity.MISLEADING,
        )
    else:
        note(
            "ages-differ-more",
            "The young and the old differ in their patterns more than the model allows, so the "
            "intervals may be a little narrow. Map them apart too.",
        )
