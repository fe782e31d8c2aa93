"""The shapes of the models of Athens, Remington and Gangnon (2015): their cells and terms."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from smallarea_geo._arrays import Floats
from smallarea_geo.models.problem import Effects


@dataclass(frozen=True)
class Structure:
    """How the predictor varies over an area's cells. Areas and parents have the same `effects`.

    Attributes
    ----------
    fixed
        The fixed design, one row a cell. Its first `levels` columns each mark a set of cells;
        any other is scaled to a range of 1.
    terms, report
        The names of the fixed effects as they are reported, and the matrix that takes the
        coefficients to them.
    covariate_sets
        One name if all cells share the covariates' coefficients, else a name for each cell.
    ages
        The cells' labels, if they are age bands.
    knots
        The time of each level, if the cells are periods with levels of their own.
    """

    fixed: Floats
    levels: int
    terms: tuple[str, ...]
    report: Floats
    effects: Effects
    covariate_sets: tuple[str, ...] = ("",)
    ages: tuple[str, ...] = ()
    knots: Floats | None = None


def cross_section() -> Structure:
    """One cell, with a random intercept."""
    return Structure(np.ones((1, 1)), 1, ("intercept",), np.eye(1), Effects())


def longitudinal(elapsed: Floats, name: str, middle: float | None = None) -> Structure:
    """A line through time, with a correlated random intercept and slope.

    With a `middle` time, the random intercept is the level then, and is independent of the slope.
    """
    line = np.column_stack([np.ones(len(elapsed)), elapsed])
    unit = np.diag([1, 1 / np.ptp(elapsed)])
    terms = ("intercept", name)
    effects = Effects(line - [0, middle or 0], terms, correlated=middle is None)
    return Structure(line @ unit, 1, terms, unit, effects)


def joint_outcomes(names: Sequence[str]) -> Structure:
    """The first outcome's intercept and each other's difference from it, all correlated."""
    return replace(_contrasts(names, correlated=True), covariate_sets=tuple(names))


def joint_ages(ages: Sequence[str]) -> Structure:
    """An effect that all ages share, and an independent one for each band but the first."""
    return replace(_contrasts([f"age {age}" for age in ages], correlated=False), ages=tuple(ages))


def shared_risk(ages: Sequence[str]) -> Structure:
    """A rate for each age band, and one relative risk for each area."""
    return replace(joint_ages(ages), effects=Effects(np.ones((len(ages), 1))))


def linked_ages(ages: Sequence[str], loadings: Floats) -> Structure:
    """An effect that each band takes in proportion to its loading, and one for each band."""
    effects = Effects(np.column_stack([loadings, np.eye(len(ages))]), ("shared", *ages))
    return replace(joint_ages(ages), effects=effects, covariate_sets=tuple(ages))


def _contrasts(names: Sequence[str], correlated: bool) -> Structure:
    # Fitted as one level for each cell, so that a cell with no cases disturbs no other's.
    count, terms = len(names), ("intercept", *names[1:])
    design = np.eye(count)
    design[:, 0] = 1
    effects = Effects(design, terms, correlated)
    return Structure(np.eye(count), count, terms, np.linalg.inv(design), effects)
