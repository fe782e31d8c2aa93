"""Doubt about the variances themselves, for draws on small or sparse maps.

Draws at the estimated variances are too sure when the data hardly determine them. At an estimate
of zero they would make all areas exactly alike, and at one that is too high by chance they would
present noise as a pattern. So such a variance is drawn from its own approximate posterior.
"""

from collections.abc import Sequence

import numpy as np

from smallarea_geo._arrays import Floats
from smallarea_geo.models.laplace import Mode, coefficient_information, find_mode
from smallarea_geo.models.optimise import invert
from smallarea_geo.models.problem import Effects

# An sd is taken as known if its standard error is under this share of it.
_WELL_DETERMINED = 0.15
# The prior of an sd is exponential with this mean: areas rarely differ more than tenfold.
_PRIOR_MEAN_SD = 0.5
_LARGEST_SD = 4.0
_GRID_POINTS = 80


def plausible_roots(
    mode: Mode, levels: Sequence[Effects], count: int, rng: np.random.Generator
) -> list[list[Floats]]:
    """`count` sets of roots that span the variances' posterior; none if all are well determined.

    Each variance is taken alone, at evenly spaced quantiles in a random order.
    """
    roots, doubtful = [], False
    for level, effects in enumerate(levels):
        directions, sds = _principal_terms(effects, mode.roots[level])
        drawn = np.tile(sds, (count, 1))
        for term, (direction, sd) in enumerate(zip(directions.T, sds, strict=True)):
            information = mode.factor.information(direction, of_parents=level == 1).clip(0)
            precision = 2 * np.sum((information * sd**2) ** 2)
            if precision < _WELL_DETERMINED**-2 or sd > _LARGEST_SD:
                score = direction @ mode.layout.by_level(mode.score, level)
                drift = direction @ mode.layout.by_level(mode.drift, level)
                shares = (rng.permutation(count) + 0.5) / count
                drawn[:, term] = _quantiles(sd, information, score * (score + 2 * drift), shares)
                doubtful = True
        roots.append(directions * drawn[:, None, :])
    return [list(scenario) for scenario in zip(*roots, strict=True)] if doubtful else []


def _principal_terms(effects: Effects, root: Floats) -> tuple[Floats, Floats]:
    """A level as independent terms: directions over the cells, at most 1 in size, and sds."""
    directions = effects.design
    if effects.correlated:
        basis = np.linalg.qr(directions)[0]
        directions = basis @ np.linalg.svd(basis.T @ root)[0]
    directions = directions / np.abs(directions).max(axis=0).clip(1e-12)
    loadings = np.linalg.lstsq(directions, root, rcond=None)[0] if effects.correlated else None
    sds = np.abs(root).max(axis=0) if loadings is None else np.linalg.norm(loadings, axis=1)
    return directions, sds


def _quantiles(sd: float, information: Floats, squares: Floats, shares: Floats) -> Floats:
    """Quantiles of one sd's posterior, treating the groups as independent and normal.

    Adding δ to the variance adds ½ Σ [δ s² / (1 + δt) − ln(1 + δt)] to the log-likelihood, for
    groups with score s and information t.
    """
    smallest = min(0.05 / np.sqrt(information.max() * len(information) ** 0.5 + 1e-12), 0.01)
    edges = np.append(0.0, np.geomspace(smallest, _LARGEST_SD, _GRID_POINTS))
    middles = (edges[1:] + edges[:-1]) / 2
    heights = -middles / _PRIOR_MEAN_SD
    for point, change in enumerate(middles**2 - sd**2):
        growth = np.maximum(1 + change * information, 1e-12)
        heights[point] += np.sum(change * squares / growth - np.log(growth)) / 2
    mass = np.append(0.0, np.cumsum(np.exp(heights - heights.max()) * np.diff(edges)))
    return np.interp(shares * mass[-1], mass, edges)


def refit(mode: Mode, roots: Sequence[Floats]) -> tuple[Mode, Floats] | None:
    """The mode and the coefficients' covariance at other variances; None if it is not found."""
    layout, coefficients = mode.layout, mode.coefficients
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        for _ in range(50):
            mode = find_mode(layout, coefficients, roots, mode.tangent)
            if not mode.found:
                break
            weight = mode.tangent.terms.weight
            covariance = invert(coefficient_information(layout, mode.factor, weight))
            gradient = mode.coefficient_gradient()
            step = covariance @ gradient
            if gradient @ step < 0.01:  # within a tenth of a standard error
                return mode, covariance
            coefficients = coefficients + step / max(1, np.abs(layout.problem.design @ step).max())
    return None
