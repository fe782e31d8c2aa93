"""A quasi-Newton minimiser that can start from a good guess at the Hessian.

SciPy's minimisers start from the identity and stop on the size of the gradient. A likelihood
offers better on both counts: its information matrix, and a gain in log-likelihood, which does
not depend on the units of the parameters. That takes about a fifth of the evaluations.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from smallarea_geo._arrays import Floats
from smallarea_geo._parallel import progress

Objective = Callable[[Floats], tuple[float, Floats]]

_MOST_STEPS = 300
_MOST_HALVINGS = 25
# A gain g is √(2g) standard errors. A search that stalls within 0.014 of them has converged.
_NEGLIGIBLE_GAIN = 1e-4


class Optimum(NamedTuple):
    point: Floats
    value: float
    converged: bool


def minimise(
    objective: Objective,
    start: Floats,
    curvature: Callable[[Floats], Floats] | None = None,
    reach: Floats | float = 1.0,
    tolerance: float = 1e-7,
    label: str | None = None,
) -> Optimum:
    """Minimise minus a log-likelihood by BFGS with a backtracking line search.

    `objective` gives the value and the gradient. `curvature` gives an approximate Hessian,
    and is only asked about the point last evaluated. No step moves a parameter further than its
    `reach`. The search ends when the next step promises to gain less than `tolerance`.
    With a `label`, a long search shows its progress.
    """
    guess = curvature or (lambda point: np.eye(len(point)))
    point: Floats = np.asarray(start, dtype=float)
    value, gradient = objective(point)
    if not np.isfinite(value):
        return Optimum(point, value, False)
    hessian, fresh = guess(point), True
    steps = iter(range(1, _MOST_STEPS + 1))
    for number in steps if label is None else progress(steps, label):
        step: Floats = -invert(hessian) @ gradient
        gain = -gradient @ step / 2
        if gain < tolerance:
            return Optimum(point, value, True)
        step /= max(1.0, np.max(np.abs(step) / reach))
        found = _search(objective, point, value, gradient, step)
        if found is None:
            value, gradient = objective(point)
            if fresh or gain < _NEGLIGIBLE_GAIN:
                return Optimum(point, value, bool(gain < _NEGLIGIBLE_GAIN))
            hessian, fresh = guess(point), True
            continue
        step, value, new_gradient = found
        point = point + step
        # Far from the optimum the Hessian changes fast, and near a zero variance it drifts.
        # A gain of 2 is two standard errors. More parameters make a fresh one dearer, so rarer.
        if curvature is not None and (gain > 2 or number % (6 + len(point) // 8) == 0):
            hessian, fresh = curvature(point), True
        else:
            hessian, fresh = _update(hessian, step, new_gradient - gradient), False
        gradient = new_gradient
    return Optimum(point, value, False)


def invert(matrix: Floats) -> Floats:
    """The inverse of a symmetric matrix, made positive definite, whatever the scale of its rows."""
    scale = 1 / np.sqrt(np.maximum(np.abs(np.diag(matrix)), 1e-12))
    values, vectors = np.linalg.eigh(matrix * scale * scale[:, None])
    vectors = vectors * scale[:, None]
    return (vectors / np.maximum(np.abs(values), 1e-12)) @ vectors.T


def _search(
    objective: Objective, point: Floats, value: float, gradient: Floats, step: Floats
) -> tuple[Floats, float, Floats] | None:
    """Shorten the step until it gains enough."""
    for _ in range(_MOST_HALVINGS):
        slope = gradient @ step
        new_value, new_gradient = objective(point + step)
        # Armijo's condition, with its customary constant.
        if new_value <= value + 1e-4 * slope:
            return step, new_value, new_gradient
        if -slope < 1e-9:
            break
        # The minimum of the parabola through both values and the slope, as a share of the step.
        parabola = -slope / (2 * (new_value - value - slope)) if np.isfinite(new_value) else 0.0
        step = step * min(max(parabola, 0.1), 0.5)
    return None


def _update(hessian: Floats, step: Floats, change: Floats) -> Floats:
    """The BFGS update, with Powell's damping to keep the Hessian positive definite."""
    expected = hessian @ step
    bend, seen = step @ expected, step @ change
    if bend <= 0:
        return hessian
    # Mix in enough of the expected change to leave a fifth of the curvature along the step.
    if seen < 0.2 * bend:
        share = 0.8 * bend / (bend - seen)
        change, seen = share * change + (1 - share) * expected, 0.2 * bend
    return hessian + np.outer(change, change) / seen - np.outer(expected, expected) / bend
