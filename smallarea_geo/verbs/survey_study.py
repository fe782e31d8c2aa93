"""Which survey estimator to use: try them all on populations whose truth is known."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo._choices import AreaEffects, Estimator, Noise
from smallarea_geo._errors import InputError
from smallarea_geo._notes import warns_once
from smallarea_geo._options import (
    as_names,
    check_choice,
    check_level,
    check_true_or_false,
    check_whole,
    get_column,
)
from smallarea_geo._parallel import run_tasks
from smallarea_geo.inputs.covariates import Encoded, encode, standardise
from smallarea_geo.inputs.sources import Table, as_table
from smallarea_geo.inputs.survey import columns
from smallarea_geo.inputs.survey.covariates import unit_columns
from smallarea_geo.inputs.survey.read import gather_cells
from smallarea_geo.models.survey.data import Frame, Sample
from smallarea_geo.models.survey.estimators import ESTIMATORS, Survey, fewest_draws
from smallarea_geo.models.survey.simulation import Outcomes, Population, Superpopulation
from smallarea_geo.stats.intervals import divide

_PAPER_SAMPLE = 383  # doctors drawn in each state
_PAPER_WORLD = Superpopulation(omitted=0, effects="normal", varying=False, noise="usual")


@warns_once
def survey_study(
    frame: Table | None = None,
    outcome: str | None = None,
    *,
    on: str | None = None,
    covariates: str | Sequence[str] | None = None,
    trials: str | None = None,
    size: str | None = None,
    strata: str | Sequence[str] | None = None,
    sample_size: int | None = None,
    omitted: int = 0,
    effects: AreaEffects = "normal",
    varying: bool = False,
    noise: Noise = "usual",
    areas: int = 41,
    units: int = 5000,
    estimators: Estimator | Sequence[Estimator] = ESTIMATORS,
    unit_effect: bool = False,
    simulations: int = 40,
    draws: int = 199,
    level: float = 0.95,
    seed: int = 0,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Compare the estimators of ``gdf.sa.survey`` over repeated samples, where the truth is known.

    With a `frame`, samples are drawn from your own population, which needs an outcome for every
    unit: a past census, or a related variable. Without one, Beresovsky's study is simulated:
    logit p = county covariates + specialty + area effect + unit effect, with a stratified
    systematic sample, units out of scope and non-response.

    Parameters
    ----------
    frame, outcome, on, covariates, trials, size
        Your population, with a row for each unit, and its columns as in `survey`.
    strata
        The frame's columns to stratify by, in proportion to size. By default none.
    sample_size
        Units drawn in each run, which a `frame` needs. For the simulation it is by default the
        paper's 383 an area, of which about 160 are in scope and respond.
    omitted
        Simulation: how many of 4 county covariates the models lack. Each turns into an area
        effect, whose variance is then 0, 0.047, 0.077, 0.09 or 0.11.
    effects
        Simulation: that effect is ``"normal"``, ``"skewed"`` (χ² on 4 degrees of freedom),
        ``"heavy_tailed"`` (t on 4) or a ``"mixture"`` of two normals.
    varying
        Simulation: the covariates' coefficients vary by area, with a standard deviation of 0.08.
    noise
        Simulation: the unit effects' variance is ``"usual"`` (1.73), ``"low"`` (a tenth of it)
        or ``"high"`` (three times).
    areas, units
        Simulation: the number of areas, and of units in each.
    estimators, unit_effect, level
        As in `survey`.
    simulations
        The number of samples.
    draws
        Posterior draws for each interval; 0 skips the models' intervals, which is much quicker.
    seed, n_jobs
        The seed, and the number of joblib workers, on which the result does not depend.

    Returns
    -------
    A row for each estimator. ``rmse`` is the root mean squared error, and ``rmse_se`` its Monte
    Carlo error. ``rrmse`` is the mean over areas of that error over the area's mean estimate
    (the paper's equation 11). ``coverage`` is the share of intervals that hold the truth, and
    ``width`` their mean length. All are over the areas that every estimator could estimate in
    a run; ``estimated`` is the share of all areas that this one could.

    Examples
    --------
    >>> import smallarea_geo as sa
    >>> study = sa.survey_study(omitted=4, units=1000, simulations=3, draws=0)
    >>> study["rrmse"].idxmax()
    'synthetic'
    """
    check_true_or_false(varying=varying, unit_effect=unit_effect)
    chosen = _check_options(estimators, simulations, draws, level, seed)
    world_seed, *run_seeds = np.random.SeedSequence(seed).spawn(simulations + 1)
    world = Superpopulation(omitted, effects, bool(varying), noise)
    truth: Superpopulation | Outcomes = world
    if frame is None:
        if any(name is not None for name in (outcome, on, covariates, trials, size, strata)):
            raise InputError("outcome, on=, covariates=, trials=, size= and strata= need a frame.")
        _check_world(world, areas, units)
        population = world.build(areas, units, np.random.default_rng(world_seed))
        sample_size = areas * min(_PAPER_SAMPLE, units) if sample_size is None else sample_size
    else:
        if (world, areas, units) != (_PAPER_WORLD, 41, 5000):
            raise InputError(
                "omitted=, effects=, varying=, noise=, areas= and units= shape the simulated "
                "population, and do not apply to your own frame."
            )
        population, truth = _read_frame(frame, outcome, on, covariates, trials, size, strata)
    if unit_effect and (population.trials == 1).all():
        raise InputError("unit_effect=True needs trials=: a single yes or no cannot show it.")
    plan = _Plan(
        population, truth, *_frame_of(population), _check_sample_size(sample_size, population),
        chosen, bool(unit_effect), draws, level,
    )  # fmt: skip
    results = np.array(run_tasks(partial(_run, plan), run_seeds, "survey_study", n_jobs))
    return _score(results, chosen)


@dataclass(frozen=True)
class _Plan:
    """What every run shares. `cell_kind` is the row of covariates of each of the frame's cells."""

    population: Population
    truth: Superpopulation | Outcomes
    frame: Frame
    cell_kind: Ints
    sample_size: int
    estimators: Sequence[Estimator]
    unit_effect: bool
    draws: int
    level: float


def _check_options(
    estimators: Estimator | Sequence[Estimator],
    simulations: int,
    draws: int,
    level: float,
    seed: int,
) -> list[Estimator]:
    chosen: list[Any] = list(dict.fromkeys(as_names(estimators)))
    for estimator in chosen or [""]:
        check_choice("estimators", estimator, Estimator)
    check_level(level)
    check_whole("simulations", simulations, least=2)
    check_whole("draws", draws, least=fewest_draws(level) if draws else 0)
    check_whole("seed", seed, least=0)
    return chosen


def _check_world(world: Superpopulation, areas: int, units: int) -> None:
    check_choice("effects", world.effects, AreaEffects)
    check_choice("noise", world.noise, Noise)
    check_whole("omitted", world.omitted, least=0)
    check_whole("areas", areas, least=2)
    check_whole("units", units, least=50)
    if world.omitted > 4:
        raise InputError(f"omitted={world.omitted} is too many: there are 4 county covariates.")
    if world.effects != "normal" and not world.omitted:
        raise InputError(f"effects={world.effects!r} needs an area effect: give omitted= 1 to 4.")
    if world.varying and world.omitted == 4:
        raise InputError("varying=True needs a county covariate: give omitted= 0 to 3.")


def _check_sample_size(sample_size: int | None, population: Population) -> int:
    if sample_size is None:
        raise InputError("Give sample_size=, the number of units to draw in each run.")
    check_whole("sample_size", sample_size, least=2)
    if sample_size > len(population.area):
        raise InputError(
            f"sample_size={sample_size:,} is more than the {len(population.area):,} units."
        )
    return sample_size


def _read_frame(
    frame: Table,
    outcome: str | None,
    on: str | None,
    covariates: str | Sequence[str] | None,
    trials: str | None,
    size: str | None,
    strata: str | Sequence[str] | None,
) -> tuple[Population, Outcomes]:
    """The user's units, in an order that does not depend on that of the rows."""
    if outcome is None or on is None:
        raise InputError("With a frame, name its outcome and, as on=, its column of areas.")
    table = as_table(frame, "frame")
    successes, counts = columns.read_outcomes(table, outcome, trials, "frame")
    unknown = get_column(table, outcome, "outcome", "frame").mask(np.isnan(successes))
    columns.refuse_blank(unknown, np.ones(len(table), bool), "outcome", "frame")
    area = columns.read_strata(table, on, "frame", "on")
    stratum = columns.read_strata(table, strata, "frame")
    volume = columns.read_amounts(table, size, "size", "frame")
    values = encode(unit_columns({"frame": table}, as_names(covariates)), len(table)).values
    kinds, kind = np.unique(np.column_stack([area, values]), axis=0, return_inverse=True)
    order = np.lexsort([volume, counts, successes, stratum, kind.ravel()])
    everyone = np.ones(len(table), bool)
    population = Population(
        area[order], area.max() + 1, kind.ravel()[order], kinds[:, 1:], volume[order],
        counts[order], stratum[order], np.zeros(len(table), int), everyone, everyone,
    )  # fmt: skip
    return population, Outcomes((successes / counts)[order])


def _frame_of(population: Population) -> tuple[Frame, Ints]:
    """The units in scope as cells, whose covariates each run fills in from their kinds."""
    cells = pd.DataFrame(
        {"area": population.area, "count": population.in_scope * 1.0, "size": population.size}
    )
    binary = bool((population.trials == 1).all())
    frame = gather_cells(cells, population.kind[:, None] * 1.0, population.areas, binary)
    return frame, frame.covariates[:, 0].astype(int)


def _run(plan: _Plan, seed: np.random.SeedSequence) -> Floats:
    """One sample: for each estimator, the areas' truth, estimate, lower and upper limit."""
    random, *own_streams = np.random.default_rng(seed).spawn(1 + len(ESTIMATORS))
    population = plan.population
    shares = plan.truth.draw(population, random)
    truth = population.proportions(shares)
    rows, design = population.draw_sample(plan.sample_size, random)
    results = np.full((len(plan.estimators), 4, population.areas), np.nan)
    if not len(rows):
        return results
    trials, values = population.trials[rows], population.covariates
    successes = plan.truth.observe(shares[rows], trials, random)
    encoded = Encoded(values, (), np.asarray(np.isin(values, (0, 1)).all(axis=0)))
    scaled, _, known, _ = standardise(encoded, population.kind[rows])
    sample = Sample(population.area[rows], successes, trials, scaled[population.kind[rows]])
    frame = replace(plan.frame, covariates=scaled[plan.cell_kind])
    models = Survey(sample, design, frame, plan.unit_effect)
    for place, name in enumerate(plan.estimators):
        found = models.estimate(name, plan.level, plan.draws, own_streams[ESTIMATORS.index(name)])
        results[place] = truth, found.value, found.low, found.high
        if name != "direct":
            results[place, 1, frame.lacking(known[plan.cell_kind])] = np.nan
    return results


def _score(results: Floats, estimators: Sequence[Estimator]) -> pd.DataFrame:
    """Errors and coverage, from results by run, estimator, quantity and area."""
    truth, value, low, high = results.transpose(2, 1, 0, 3)
    shared = ~np.isnan(value - truth).any(axis=0)
    if not shared.any():
        raise InputError(
            "No area was estimated by every estimator. Raise sample_size=, or use fewer "
            "covariates or estimators."
        )
    squares = np.where(shared, (value - truth) ** 2, 0)
    mean_square = squares.sum(axis=(1, 2)) / shared.sum()
    # The runs are the independent units, and the mean square is a ratio of two sums over them.
    by_run = squares.sum(axis=2) - mean_square[:, None] * shared.sum(axis=1)
    mean_square_se = by_run.std(axis=1, ddof=1) * np.sqrt(len(shared)) / shared.sum()
    totals = np.where(shared, value, 0).sum(axis=1)
    # Each area's √(Σ error² / n) over its mean estimate, Σ value / n, with the n's gathered.
    relative = divide(np.sqrt(squares.sum(axis=1) * shared.sum(axis=0)), totals, np.nan)
    covered = np.where(np.isnan(low), np.nan, (low <= truth + 1e-12) & (truth <= high + 1e-12))
    scores = {
        "rmse": np.sqrt(mean_square),
        "rmse_se": divide(mean_square_se, 2 * np.sqrt(mean_square)),
        "rrmse": pd.DataFrame(relative).mean(axis=1).to_numpy(),
        "coverage": covered[:, shared].mean(axis=1),
        "width": (high - low)[:, shared].mean(axis=1),
        "estimated": (~np.isnan(value)).mean(axis=(1, 2)),
    }
    return pd.DataFrame(scores, index=pd.Index(estimators, name="estimator"))
