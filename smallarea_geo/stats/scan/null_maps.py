"""A map's counts by area and period, and the same cases dealt out by chance."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from smallarea_geo._arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class ScanMap:
    """Cases and expected cases by area and period, with equal totals.

    `draw` gives so many maps under chance, each flattened to a row, at a cost of about `draw_cost`
    random numbers each. `people` is the population under the binomial model, and otherwise 0.
    """

    cases: Floats
    expected: Floats
    draw: Callable[[np.random.Generator, int], Ints]
    draw_cost: int
    people: float = 0.0

    @property
    def total(self) -> float:
        """The map's cases, which are not whole if some were imputed."""
        return float(self.cases.sum())


def poisson_map(cases: Floats, expected: Floats) -> ScanMap:
    """Each case falls in an area and period in proportion to what is expected there."""
    shares = expected / (expected.sum() or 1.0)
    draw = partial(_multinomial, round(cases.sum()), shares.ravel())
    return ScanMap(cases, shares * cases.sum(), draw, cases.size)


def _multinomial(total: int, shares: Floats, random: np.random.Generator, runs: int) -> Ints:
    return random.multinomial(total, shares, runs)


def binomial_map(cases: Floats, people: Floats) -> ScanMap:
    """The cases are any of the people, who are whole numbers, with equal chance."""
    draw = partial(_hypergeometric, round(cases.sum()), people.ravel().astype(np.int64))
    expected = people * cases.sum() / people.sum()
    return ScanMap(cases, expected, draw, 3 * cases.size, float(people.sum()))


def _hypergeometric(total: int, people: Ints, random: np.random.Generator, runs: int) -> Ints:
    return random.multivariate_hypergeometric(people, total, runs)


def permutation_map(area: Ints, period: Ints, stratum: Ints, shape: tuple[int, int]) -> ScanMap:
    """Each case keeps its area, and takes the date of any case in its stratum."""
    order = np.lexsort((period, area, stratum))
    strata = np.split(order, np.flatnonzero(np.diff(stratum[order])) + 1)
    expected = np.zeros(shape)
    for rows in strata:
        margins = np.bincount(area[rows], None, shape[0]), np.bincount(period[rows], None, shape[1])
        expected += np.outer(*margins) / max(len(rows), 1)
    cases = np.bincount(area * shape[1] + period, None, expected.size).reshape(shape)
    draw = partial(_shuffled, area[order] * shape[1], [period[rows] for rows in strata], cases.size)
    return ScanMap(cases.astype(float), expected, draw, len(area))


def _shuffled(
    places: Ints, periods: list[Ints], cells: int, random: np.random.Generator, runs: int
) -> Ints:
    maps = np.empty((runs, cells), np.int32)
    for row in maps:
        dates = np.concatenate([random.permutation(each) for each in periods])
        row[:] = np.bincount(places + dates, minlength=cells)
    return maps


def dispersion(counts: ScanMap, among: Bools) -> tuple[float, float]:
    """The variance of these cells' counts over what chance gives, and its standard error by chance.

    Pearson's would weigh all cells alike. Here each counts by the root of its expected cases, since
    large cells show unequal risks best. One that expects under a case counts by that fraction.
    """
    among = among & (counts.expected > 0)
    cases, expected = counts.cases[among], counts.expected[among]
    if len(cases) < 2 or not cases.any():
        return np.nan, np.nan
    expected = expected * cases.sum() / expected.sum()
    well = 1 - counts.total / counts.people if counts.people else 1.0
    weights = 1 / np.sqrt(np.maximum(expected, 1))
    free = 1 - expected / expected.sum()  # the part of a cell's variance that a fixed total leaves
    excess = weights @ ((cases - expected) ** 2 / well - cases * free)
    scale, variance = weights @ (expected * free), 2 * (weights * expected) ** 2 @ free
    return max(1 + excess / scale, 0.0), float(np.sqrt(variance) / scale)
