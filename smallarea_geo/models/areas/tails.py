"""Heavy tails: each area has a small chance of a further, large effect.

The model with normal effects says what all the other areas predict of an area's level. Given that,
the area's posterior is a mixture of the normal model's and one with the further effect, whose
weight and shape come from the exact likelihood on a grid. The variances, and what an area lends to
others, stay those of the normal model, in which an outlier only makes them more cautious.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import expit, logit, logsumexp

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo.models.areas.components import AreaModel
from smallarea_geo.models.areas.outliers import Levels, area_levels, fitted_mode
from smallarea_geo.models.bym2.laplace import summing
from smallarea_geo.models.problem import Draws, Solution, Spread

# One area in fifty has a further effect with this sd: a factor of 2.7 in a rate or odds.
OUTLYING_SHARE, OUTLYING_SD = 0.02, 1.0
_NODES = np.linspace(-5.0, 5.0, 31)  # in sds; a third apart widens a posterior by 0.5%


@dataclass(frozen=True)
class HeavySolution:
    """A solution with normal effects, and each area's posterior if it is an outlier.

    Attributes
    ----------
    chance, gain
        Each area's probability of being one, and the log of how much likelier its data become.
    centre, width, below
        An outlier's level is `centre` + `width` × a node, whose distribution function is `below`.
    design, shares
        An area's level is design · coefficients + Σ shares · effects, over its cells.
    """

    normal: Solution
    chance: Floats
    gain: Floats
    centre: Floats
    width: Floats
    below: Floats
    design: Any
    shares: Floats

    @property
    def coefficients(self) -> Floats:
        return self.normal.coefficients

    @property
    def covariance(self) -> Floats:
        return self.normal.covariance

    @property
    def spreads(self) -> Sequence[Spread]:
        return self.normal.spreads

    @property
    def loglik(self) -> float:
        return self.normal.loglik

    @property
    def converged(self) -> bool:
        return self.normal.converged

    def predict(self, design: Any, area: Ints, cell: Ints | int = 0) -> tuple[Floats, Floats]:
        """As in the normal model."""
        return self.normal.predict(design, area, cell)

    def draw(
        self,
        sizes: Sequence[int],
        rng: np.random.Generator,
        cells: Ints | None = None,
        independent: bool = False,
    ) -> Iterator[Draws]:
        """The normal model's draws, in some of which an area is moved to an outlier's level."""
        for chunk in self.normal.draw(sizes, rng, None, independent):
            coefficients, effects = chunk
            # Evenly spaced uniforms give each area its share of the chunk to within one draw.
            turns = rng.random(len(self.chance), np.float32)
            spaced = (rng.permutation(len(effects)) / len(effects)).astype(np.float32)
            draw, area = np.nonzero((spaced[:, None] + turns) % 1 < self.chance)
            level = np.einsum("nt,nt->n", self.design[area], coefficients[draw])
            level += np.sum(effects[draw, :, area] * self.shares[:, area].T, axis=1)
            effects[draw, :, area] += (self._outlying(area, rng) - level)[:, None]
            # A solution whose cells share one effect has one row for them all.
            yield (
                chunk
                if cells is None or effects.shape[1] == 1
                else Draws(coefficients, effects[:, cells])
            )

    def _outlying(self, area: Ints, rng: np.random.Generator) -> Floats:
        shares, within = rng.random((2, len(area)))
        node = (self.below[area, :-1] < shares[:, None]).sum(axis=1)
        place = _NODES[node] + (within - 0.5) * (_NODES[1] - _NODES[0])
        return self.centre[area] + self.width[area] * place


def with_heavy_tails(model: AreaModel) -> AreaModel:
    """The model of one period and outcome, with a further effect that an area's cells share."""
    levels = area_levels(fitted_mode(model.solution), np.ones(len(model.weights)))
    mean, variance = levels.others
    known = np.isfinite(variance)
    mean, variance = np.where(known, mean, 0.0), np.where(known, variance, 1.0)
    usual = _posterior(levels, mean, variance)[0]
    evidence, centre, width, below = _posterior(levels, mean, variance + OUTLYING_SD**2)
    # An area that the others say nothing about is not drawn toward them in the first place.
    odds = np.where(known, evidence - usual + logit(OUTLYING_SHARE), -np.inf)
    gain = np.where(known, np.logaddexp(0, odds) + np.log1p(-OUTLYING_SHARE), 0.0)

    problem = model.problem
    weight = levels.likelihood.evaluate(levels.predictor).weight
    share = weight / levels.fitted.weight.clip(1e-300)[levels.area]
    design = summing(problem.area, problem.areas, share) @ problem.design
    shares = np.zeros((len(model.weights), problem.areas))
    np.add.at(shares, (np.asarray(problem.cell), problem.area), share)
    centre += levels.total(share * levels.predictor)
    # With no data, the level above is zero, so an outlier's draw is added to the normal one.
    unseen = np.bincount(problem.area, minlength=problem.areas) == 0
    chance = np.where(unseen, OUTLYING_SHARE, expit(odds))
    width[unseen] = OUTLYING_SD
    design = design if isinstance(design, np.ndarray) else design.toarray()
    heavy = HeavySolution(model.solution, chance, gain, centre, width, below, design, shares)
    return replace(model, solution=heavy)


def _posterior(
    levels: Levels, mean: Floats, variance: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Under a normal prior on each shift: the log evidence, less a constant; the posterior's mode
    and sd; and its distribution function at the nodes."""
    centre, _, curvature = levels.peak(mean / variance, 1 / variance)
    width = curvature**-0.5
    shifts = centre + width * _NODES[:, None]
    heights = np.array([levels.at(shift).value for shift in shifts])
    heights -= (shifts - mean) ** 2 / variance / 2
    total = logsumexp(heights, axis=0)
    below = np.cumsum(np.exp(heights - total), axis=0).T.astype(np.float32)
    return total + np.log(width / np.sqrt(variance)), centre, width, below
