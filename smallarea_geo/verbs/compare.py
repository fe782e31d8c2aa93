"""Several fits side by side: how certain their ranks are, and how well they predict."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Floats
from smallarea_geo._choices import Posterior
from smallarea_geo._errors import InputError, name_some
from smallarea_geo._notes import Gravity, collect, note, warns_once
from smallarea_geo.fitting.draws import AlignedFit, tally_draws
from smallarea_geo.fitting.result import Fit
from smallarea_geo.fitting.state import FitState
from smallarea_geo.models.areas.checks import area_scores, area_totals, score_gap
from smallarea_geo.stats.ranking import HIGH_CERTAINTY
from smallarea_geo.verbs.rank import RankTally, check_quantiles


@warns_once
def compare(
    *fits: Fit | Sequence[Fit] | Mapping[str, Fit],
    quantiles: int = 4,
    posterior: Posterior = "joint",
    draws: int | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Compare fits by the share of areas that they rank with high certainty, and by a score.

    The shares are those of Table 10 in Athens, Remington and Gangnon (2015). More certainty is
    only better if the model is right, so the table also has each model's leave-one-out log
    score: the sum of ln P(observation | all the others) over the ranked period or outcome.

    Parameters
    ----------
    fits
        A mapping from name to `Fit`, or several fits, which are then named after their models.
    quantiles, posterior, draws, seed, n_jobs
        As for `rank`.

    Returns
    -------
    A row for each fit. ``q1``, ``q2``, … are the percent of all ``areas`` that are in each
    quantile group with a probability of 0.75 or more, and ``total`` is their sum. ``n1``,
    ``n2``, … and ``n`` count the same areas.
    ``score`` is higher for the model that predicts better. ``score_gap`` is its distance from
    the best among the fits to the same data, with the standard error ``score_se``: a gap under
    two standard errors does not tell the models apart.

    Examples
    --------
    >>> import smallarea_geo as sa
    >>> tokyo = sa.datasets.tokyo()
    >>> plain = tokyo.sa.fit(expected="expected")
    >>> informed = tokyo.sa.fit(expected="expected", covariates=["UNEMP", "OCC_TEC"])
    >>> table = sa.compare({"plain": plain, "covariates": informed})
    >>> table["score"].idxmax(), table["total"].idxmax()
    ('covariates', 'covariates')
    """
    check_quantiles(quantiles)
    states = _named(fits)
    rows = []
    for state in states.values():
        placed = AlignedFit.of(state)
        count = placed.usual_draws if draws is None else draws
        tally = partial(RankTally, count, 0.95, quantiles, True, seed)
        with collect():  # the tallies' notes are about columns that this table does not have
            answers = tally_draws(
                placed, tally, draws=count, posterior=posterior, seed=seed, n_jobs=n_jobs
            )[1]
        rows.append(_certain([a.columns for a in answers if "value" in a.columns], quantiles))
    table = pd.DataFrame(rows, index=pd.Index(list(states), name="fit"))
    table[["score", "score_gap", "score_se"]], kinds = _scores(list(states.values()))
    if failed := [name for name, state in states.items() if not Fit(state).converged]:
        note(
            "not-converged",
            f"{name_some(map(repr, failed))} did not converge. Try a simpler model.",
            Gravity.MISLEADING,
        )
    if any(s.model == "space-time" and s.groups[0].linked is not None for s in states.values()):
        note(
            "score-without-neighbours",
            "With time= and age=, the score is that of the age bands, and does not show what "
            "spatial=True adds. To judge that, compare fits without age=.",
            Gravity.MISLEADING,
        )
    if kinds > 1:
        note(
            "scores-not-comparable",
            "The fits are not all to the same observations, so their scores cannot all be "
            "compared: read score_gap, which is among fits to the same ones.",
            Gravity.MISLEADING,
        )
    return table


def _named(fits: Sequence[object]) -> dict[str, FitState]:
    given = fits[0] if len(fits) == 1 and isinstance(fits[0], Mapping | list | tuple) else fits
    found = list(given.values() if isinstance(given, Mapping) else given)
    states = [each._state for each in found if isinstance(each, Fit)]
    if not found or len(states) < len(found):
        raise InputError(
            "compare takes the results of sa.fit(), such as "
            "sa.compare({'plain': first, 'longitudinal': second})."
        )
    if isinstance(given, Mapping):
        return dict(zip(given, states, strict=True))
    models = [state.model for state in states]
    names = [m if models.count(m) == 1 else f"{m} {k}" for k, m in enumerate(models, start=1)]
    return dict(zip(names, states, strict=True))


def _certain(groups: Sequence[Mapping[str, np.ndarray]], quantiles: int) -> dict[str, float]:
    """The percent and the number of areas with high certainty, by quantile group."""
    areas, counts = sum(len(each["value"]) for each in groups), np.zeros(quantiles + 1, dtype=int)
    for each in groups:
        if "prob" in each:
            sure = each["quart"][each["prob"] >= HIGH_CERTAINTY]
            counts += np.bincount(sure, minlength=quantiles + 1)
    numbered = list(enumerate(counts))[1:]
    return {
        **{f"q{group}": 100 * count / areas for group, count in numbered},
        "total": 100 * counts.sum() / areas,
        **{f"n{group}": count for group, count in numbered},
        "n": counts.sum(),
        "areas": areas,
    }


def _scores(states: Sequence[FitState]) -> tuple[Floats, int]:
    """Each fit's score, its gap from the best fit to the same observations, and the gap's se.

    Also the number of different sets of observations.
    """
    scored = [_scored_areas(state) for state in states]
    table, kinds = np.full((len(states), 3), np.nan), 0.0
    for row, (data, scores) in zip(table, scored, strict=True):
        rivals = [s for d, s in scored if d.shape == data.shape and np.allclose(d, data)]
        kinds += 1 / len(rivals)
        shared = np.isfinite(rivals).all(axis=0)
        row[0] = scores[shared].sum() if shared.any() else np.nan
        if len(rivals) > 1 and shared.any():
            best = max(rivals, key=lambda rival: rival[shared].sum())
            row[1:] = score_gap(scores[shared], best[shared])
    return table, round(kinds)


def _scored_areas(state: FitState) -> tuple[Floats, Floats]:
    """Totals of each area's observations and its score, in an order that the data alone decide."""
    data = np.vstack([area_totals(group.checked()) for group in state.groups])
    scores = np.concatenate([area_scores(group.checked()) for group in state.groups])
    order = np.lexsort(data.astype(np.float32).T)
    order = order[data[order, 0] > 0]
    return data[order], scores[order]
