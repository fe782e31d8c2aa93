"""Maps on which every area has the same rates, simulated in batches of bounded size."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo._parallel import run_tasks
from smallarea_geo.stats.intervals import divide
from smallarea_geo.stats.variation.admissions import NEGATIVE_BINOMIAL, POISSON, Readmissions
from smallarea_geo.stats.variation.statistics import AreaCounts, pearson, spearman, spread

_BATCH = 500_000  # area totals held at once
_MOST_CELLS = 5_000  # larger tables are simulated as area totals
_MOST_PEOPLE = 10**9  # NumPy's limit for hypergeometric draws


@dataclass(frozen=True)
class NullMaps:
    """What each simulated map gave: X² over the MAF; SCV, CV and EQ; Spearman's correlation."""

    statistic: Floats
    spread: Floats
    correlation: Floats


@dataclass(frozen=True)
class _World:
    """Expected cases by area and cell; people too if binomial. `scale` multiplies X²."""

    expected: Floats
    people: Floats | None
    model: Readmissions
    covariate: Floats | None
    scale: float = 1.0
    equal_rates: bool = True


def simulate_null(
    table: AreaCounts,
    model: Readmissions,
    runs: int,
    seed: int,
    covariate: Floats | None = None,
    n_jobs: int | None = None,
) -> NullMaps:
    """Simulate maps like the table's, and analyse each as the real one was, rates and all."""
    world = _world(table, model, covariate)
    size = max(1, _BATCH // len(table.observed))
    batches = [min(size, runs - start) for start in range(0, runs, size)]
    tasks = list(zip(batches, np.random.SeedSequence(seed).spawn(len(batches)), strict=True))
    found = np.vstack(run_tasks(partial(_run_batch, world), tasks, "Simulating chance", n_jobs))
    return NullMaps(found[:, 0], found[:, 1:4], found[:, 4])


def simulated_p(observed: float, simulated: Floats) -> float:
    """The share of maps at least as extreme, counting the real one, so that it is never 0."""
    # The margin makes a map that ties on paper count, whatever its rounding.
    return float(1 + np.count_nonzero(simulated >= observed * (1 - 1e-9))) / (1 + len(simulated))


def affordable_runs(table: AreaCounts, runs: int) -> int:
    """Runs for a side result: fewer on a very large map, whose statistics vary little."""
    # With 199 maps and the real one, 5% and 1% are whole numbers of maps.
    return min(runs, max(199, 5_000_000 // len(table.observed)))


def _world(table: AreaCounts, model: Readmissions, covariate: Floats | None) -> _World:
    if table.cases.size <= _MOST_CELLS or len(table.rates) == 1:
        people = table.population if table.binomial else None
        return _World(table.population * table.rates, people, model, covariate)
    # Totals alone give X² a mean of one less than the areas; the scale restores the true mean.
    scale = float((table.rest_variance / table.variance).sum()) / (len(table.observed) - 1)
    people = table.people[:, None] if table.binomial else None
    return _World(table.expected[:, None], people, model, covariate, scale, equal_rates=False)


def _run_batch(world: _World, task: tuple[int, np.random.SeedSequence]) -> Floats:
    runs, generator = task[0], np.random.default_rng(task[1])
    observed, growth = _draw_maps(world, runs, generator)
    expected = growth @ world.expected.T
    variance = expected * world.model.maf
    if world.people is not None:
        # Σ n·m·(1 − m) = E − Σ (n·m)² / n, at each map's own rates m.
        variance = expected - growth**2 @ divide(world.expected**2, world.people).T
    difference = observed - expected
    correlation = np.full(runs, np.nan)
    if world.covariate is not None:
        scores = divide(difference, np.sqrt(np.maximum(variance, 0)))
        correlation = spearman(scores, world.covariate)
    statistic = world.scale * pearson(difference, variance)
    return np.column_stack([statistic, spread(observed, expected, variance), correlation])


def _draw_maps(world: _World, runs: int, generator: np.random.Generator) -> tuple[Floats, Floats]:
    """Area totals, and each cell's total over its expectation, for maps with at least one case.

    A map with no cases is never tested, so it is no fair comparison and is drawn again.
    """
    cell_totals = world.expected.sum(axis=0)
    observed = np.zeros((runs, len(world.expected)))
    growth = np.zeros((runs, len(cell_totals)))
    empty = np.arange(runs)
    for _ in range(100):
        drawn = np.zeros((len(empty), len(world.expected)))
        for cell, total in enumerate(cell_totals):
            counts = _draw_cell(world, cell, len(empty), generator)
            drawn += counts
            growth[empty, cell] = counts.sum(axis=1) / total
        observed[empty] = drawn
        empty = empty[~drawn.any(axis=1)]
        if not len(empty):
            break
    return observed, growth


def _draw_cell(world: _World, cell: int, runs: int, generator: np.random.Generator) -> Ints:
    """One cell's counts. Where the model allows, they keep the cell's observed total."""
    expected, model = world.expected[:, cell], world.model
    total = expected.sum()
    if world.people is not None:
        people = np.ceil(world.people[:, cell]).astype(np.int64)
        if world.equal_rates and people.sum() < _MOST_PEOPLE and abs(total - round(total)) < 1e-6:
            return generator.multivariate_hypergeometric(people, round(total), size=runs)
        chance = np.minimum(divide(expected, people.astype(float)), 1)
        return generator.binomial(people, chance, size=(runs, len(people)))
    if model.distribution not in (POISSON, NEGATIVE_BINOMIAL):
        return model.draw(expected, runs, generator)
    shares = expected / total
    if model.distribution == NEGATIVE_BINOMIAL:  # given their total, Dirichlet-multinomial
        weights = generator.standard_gamma(expected / (model.maf - 1), size=(runs, len(shares)))
        lost = np.flatnonzero(~weights.any(axis=1))  # all underflowed: one area takes the lot
        weights[lost, generator.choice(len(shares), size=len(lost), p=shares)] = 1
        shares = weights / weights.sum(axis=1, keepdims=True)
    # A fractional total is rounded up or down at random, which keeps its mean.
    totals = np.floor(round(total, 6) + generator.random(runs)).astype(np.int64)
    return generator.multinomial(totals, shares)


def correlation_test(scores: Floats, covariate: Floats, maps: NullMaps) -> dict[str, float]:
    """Spearman's correlation and its two-sided p-value.

    The z-scores of small areas are skewed, so by chance alone they correlate with anything that
    follows population size. The simulated maps share that bias, and so allow for it.
    """
    rho, df = float(spearman(scores, covariate)), np.count_nonzero(~np.isnan(covariate)) - 2
    if np.isnan(maps.correlation).all():
        # With no maps, Student's t-test of ρ, written as an incomplete beta function.
        return {"rho": rho, "rho_p": float(special.betainc(df / 2, 0.5, max(1 - rho**2, 0)))}
    return simulated_correlation(rho, maps)


def simulated_correlation(rho: float, maps: NullMaps) -> dict[str, float]:
    """The correlation, and twice its smaller tail among the simulated maps."""
    # Shifted by 2, since the margin for ties in `simulated_p` needs positive values.
    tails = (simulated_p(2 + side * rho, 2 + side * maps.correlation) for side in (1, -1))
    return {"rho": rho, "rho_p": min(2 * min(tails), 1.0)}
