"""What the engine is asked to fit, and what any solution must offer."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo.models.likelihoods import Likelihood


@dataclass(frozen=True)
class Effects:
    """The random effects of one level: a vector for each area, or for each parent.

    `design` has a row for each cell and a column for each of the `terms`. By default there is
    one cell and a random intercept. An independent term may have several columns, whose effects
    share one variance, such as the steps of a random walk: `term` then gives each column's.
    """

    design: Floats = None  # type: ignore[assignment]
    terms: tuple[str, ...] = ("intercept",)
    correlated: bool = False
    term: Ints = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        design = np.ones((1, 1)) if self.design is None else np.asarray(self.design, dtype=float)
        object.__setattr__(self, "design", design)
        if self.term is None:
            object.__setattr__(self, "term", np.arange(len(self.terms)))

    def pooled(self, by_column: Floats) -> Floats:
        """For each column, the sum of these values over the columns of its term."""
        return (self.term[:, None] == self.term) @ by_column

    def sizes(self, root: Floats) -> Floats:
        """For each term, the largest sd that its columns of a root, or the design, give a cell."""
        return np.sqrt(root**2 @ np.eye(len(self.terms))[self.term]).max(axis=0)


@dataclass(frozen=True)
class Problem:
    """A mixed model: predictor = design @ coefficients + parent effect + area effect.

    A *cell* is a kind of observation, such as an age band, a period or an outcome. An area and
    cell may have any number of observations, or none: effects are predicted for all of them.

    Attributes
    ----------
    design
        The fixed design, one row for each observation; a NumPy array or a SciPy sparse array.
    area, cell
        Each observation's area, below `areas`, and cell (the first, if `cell` is None).
    parent
        Each *area's* parent, numbered from zero.
    prior_mean, prior_precision
        An optional normal prior on each coefficient, for those that the data cannot hold finite.
    cell_design
        The first columns of `design`, one row a cell, if they depend on the cell alone. It only
        saves time.
    """

    likelihood: Likelihood
    design: Any
    area: Ints
    areas: int
    cell: Ints | None = None
    area_effects: Effects | None = None
    parent: Ints | None = None
    parent_effects: Effects | None = None
    prior_mean: Floats | float = 0.0
    prior_precision: Floats | float = 0.0
    cell_design: Floats | None = None


class Spread(NamedTuple):
    """One random term's standard deviation, and its correlation with the level's first term."""

    level: str
    term: str
    sd: float
    correlation: float = np.nan


class Draws(NamedTuple):
    """Posterior draws: coefficients (draws, terms) and summed effects (draws, cells, areas)."""

    coefficients: Floats
    effects: Floats


class Solution(Protocol):
    """A fitted model, as `Fit`, `rank` and `smooth` use it."""

    @property
    def coefficients(self) -> Floats: ...

    @property
    def covariance(self) -> Floats: ...

    @property
    def spreads(self) -> Sequence[Spread]:
        """The random terms. A variance at zero has an `sd` of exactly 0."""

    @property
    def loglik(self) -> float: ...

    @property
    def converged(self) -> bool: ...

    def predict(self, design: Any, area: Ints, cell: Ints | int = 0) -> tuple[Floats, Floats]:
        """The predictor's mode and variance for rows of a fixed design, in areas and cells."""

    def draw(
        self,
        sizes: Sequence[int],
        rng: np.random.Generator,
        cells: Ints | None = None,
        independent: bool = False,
    ) -> Iterator[Draws]:
        """One chunk of draws for each size, for these cells (default all) of every area."""
