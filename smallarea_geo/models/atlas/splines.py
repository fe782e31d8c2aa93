"""The atlas's curves of log rate against age, and the choice of their knots."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations
from math import comb

import numpy as np

from smallarea_geo._arrays import Floats

DEGREES = {"linear": 1, "cubic": 3}
USUAL_TERMS = 5  # the atlas's
_MOST_TERMS = 9  # more would follow the pooled rates better, and steady a region's curve less
_TOLERATED = np.log(1.15)  # a curve may miss an age's pooled rate by this much, or by chance
_MOST_CANDIDATES = 20  # a search over single years of age would be slow and no better
_MOST_SETS = 2000  # each set of knots costs a fit


@dataclass(frozen=True)
class Spline:
    """A polynomial in age whose top term may change at each knot. Ages and knots are in years."""

    degree: int
    knots: tuple[float, ...] = ()

    def basis(self, ages: Floats) -> Floats:
        """The terms 1, a, ... and (a − knot)₊ to the degree, for a = age / 10."""
        decades = np.asarray(ages, dtype=float)[:, None] / 10
        past_knots = np.maximum(decades - np.array(self.knots) / 10, 0) ** self.degree
        return np.hstack([decades ** np.arange(self.degree + 1), past_knots])

    def is_determined(self, ages: Floats) -> bool:
        """Do rates at these ages fix every term?"""
        basis = self.basis(ages)
        return bool(np.linalg.matrix_rank(basis) == basis.shape[1])


def fit_pooled(spline: Spline, ages: Floats, cases: Floats, people: Floats) -> tuple[Floats, float]:
    """The Poisson fit to one count per age: its coefficients and its deviance."""
    # Half a case keeps an age with none at a finite log rate.
    basis, cases = spline.basis(ages), np.maximum(cases, 0.5)
    fitted, deviance = cases, np.inf
    for _ in range(50):
        # Iteratively reweighted least squares: a log rate's weight is its fitted count.
        working, root = np.log(fitted / people) + cases / fitted - 1, np.sqrt(fitted)
        coefficients = np.linalg.lstsq(basis * root[:, None], working * root, rcond=None)[0]
        fitted = people * np.exp(np.clip(basis @ coefficients, -50, 20))
        before, deviance = (
            deviance,
            2 * float((cases * np.log(cases / fitted) - cases + fitted).sum()),
        )
        if abs(before - deviance) < 1e-8 * (1 + deviance):
            break
    return coefficients, deviance


def misses(spline: Spline, ages: Floats, cases: Floats, people: Floats) -> Floats:
    """The curve's rate over the pooled one at each age; 1 where the gap is slight or chance."""
    cases = np.maximum(cases, 0.5)
    fitted = people * np.exp(spline.basis(ages) @ fit_pooled(spline, ages, cases, people)[0])
    # 2√count has an sd of about 1 whatever the Poisson mean, so this is three sds.
    beyond_chance = 2 * np.abs(np.sqrt(fitted) - np.sqrt(cases)) > 3
    ratio = np.maximum(fitted / cases, 1e-300)
    return np.where(beyond_chance & (np.abs(np.log(ratio)) > _TOLERATED), ratio, 1.0)


def grow_spline(ages: Floats, cases: Floats, people: Floats, degrees: list[int]) -> Spline:
    """The best spline of the atlas's five terms, or of as many more as it needs to miss no age."""
    for terms in range(USUAL_TERMS, _MOST_TERMS + 1):
        spline = choose_spline(ages, cases, people, degrees, terms)
        if terms >= len(ages) or (misses(spline, ages, cases, people) == 1).all():
            break
    return spline


def choose_spline(
    ages: Floats, cases: Floats, people: Floats, degrees: list[int], terms: int = USUAL_TERMS
) -> Spline:
    """The spline with the least deviance on the pooled counts, with knots at the bands' midpoints.

    The atlas's five terms make three knots if it is linear, and one if it is cubic. It never has
    more terms than there are ages.
    """
    found, terms = [], min(terms, len(ages))
    for degree in degrees:
        degree = min(degree, terms - 1)
        found.append(_best_knots(degree, terms - 1 - degree, ages, cases, people))
    return min(found, key=lambda pair: pair[0])[1]


def _best_knots(
    degree: int, count: int, ages: Floats, cases: Floats, people: Floats
) -> tuple[float, Spline]:
    """Try every set of knots; where there are too many sets, drop the least useful knot in turn."""

    def best(sets: Iterable[tuple[float, ...]]) -> tuple[float, Spline]:
        splines = [Spline(degree, knots) for knots in sets]
        deviances = [fit_pooled(spline, ages, cases, people)[1] for spline in splines]
        # Rounded, so that exact fits tie and the first is taken.
        return min(zip(np.round(deviances, 6), splines, strict=True), key=lambda pair: pair[0])

    # A cubic needs two ages beyond its outer knots for every set of knots to be determined.
    margin = 2 if degree == 3 else 1
    inner = ages[margin:-margin]
    spread = np.linspace(0, len(inner) - 1, min(len(inner), max(_MOST_CANDIDATES, count)))
    candidates = tuple(inner[spread.round().astype(int)].tolist())
    while comb(len(candidates), count) > _MOST_SETS:
        candidates = best(combinations(candidates, len(candidates) - 1))[1].knots
    return best(combinations(candidates, count))
