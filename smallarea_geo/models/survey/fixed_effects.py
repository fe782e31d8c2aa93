"""Logistic regression with a free intercept for each area (Beresovsky's M2).

For given slopes each intercept solves one equation, so the search is over the slopes alone and
its cost is linear in the areas.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from smallarea_geo._arrays import Bools, Floats, Ints
from smallarea_geo.models.collinearity import independent_columns, predictable
from smallarea_geo.models.likelihoods import Binomial
from smallarea_geo.models.optimise import invert, minimise
from smallarea_geo.models.survey.data import Frame, Sample, within_areas

NO_PRIOR = 1e-8  # an sd of 10,000: it only keeps the information invertible
WEAK_PRIOR = 2.5**-2  # on covariates of about unit range, after Gelman et al. (2008)
SEPARATED_VARIANCE = 100.0  # of a unit's logit: the data then put no bound on it


@dataclass(frozen=True)
class FixedFit:
    """The slopes are zero for covariates that are not `kept`: the intercepts absorb those.

    An intercept is NaN for an unsampled area, and infinite for one whose sample is all zeros
    or all ones. `known` says which of the frame's cells the fit can predict.
    """

    sample: Sample
    intercepts: Floats
    slopes: Floats
    kept: Ints
    known: Bools
    precision: float
    converged: bool

    def draw(
        self, discount: Floats, sizes: list[int], random: np.random.Generator
    ) -> Iterator[tuple[Floats, Floats]]:
        """Chunks of intercepts and slopes, with each unit's trials multiplied by `discount`.

        The slopes are normal. A few units give an intercept a far from normal posterior, so
        it is drawn through Jeffreys's beta distribution, which also serves all-zero samples.
        """
        sample, areas = self.sample, len(self.intercepts)
        trials = sample.trials * discount
        total = np.bincount(sample.area, trials, areas)
        successes = np.bincount(sample.area, sample.successes * discount, areas)
        centre = (successes + 0.5) / (total + 1)
        offset = sample.covariates @ self.slopes
        intercepts = _solve_intercepts(sample.area, offset, trials, centre)
        chance = special.expit(intercepts[sample.area] + offset)
        weight = np.maximum(trials * chance * (1 - chance), 1e-12)
        means, centred = within_areas(sample.area, sample.covariates[:, self.kept], weight, areas)
        root = np.linalg.cholesky(np.linalg.inv(_information(centred, weight, self.precision)))
        # Units that differ in their covariates say less about the intercept than equal ones.
        worth = np.bincount(sample.area, weight, areas) / (centre * (1 - centre))
        share = successes / np.maximum(total, 1e-12)
        for size in sizes:
            moves = random.standard_normal((size, len(root))) @ root.T
            slopes = np.tile(self.slopes, (size, 1))
            slopes[:, self.kept] += moves
            level = random.beta(worth * share + 0.5, worth * (1 - share) + 0.5, (size, areas))
            # The beta fixes the logit at the area's mean covariates, so a move of the slopes is
            # taken back out of the intercept.
            shift = special.logit(level) - special.logit(centre) - moves @ means.T
            yield intercepts + shift, slopes


def fit_fixed(sample: Sample, frame: Frame) -> FixedFit:
    """Fit by maximum likelihood, or with a weak prior if a covariate separates the outcomes."""
    total = np.bincount(sample.area, sample.trials, frame.areas)
    share = np.bincount(sample.area, sample.successes, frame.areas) / np.maximum(total, 1e-12)
    varied = (share > 0) & (share < 1)
    units = sample.take(varied[sample.area])
    means, centred = within_areas(
        units.area, units.covariates, np.ones(len(units.area)), frame.areas
    )
    kept, contrasts = independent_columns(centred)
    known = predictable(frame.covariates - means[frame.area], contrasts) | ~varied[frame.area]
    units = replace(units, covariates=units.covariates[:, kept])

    slopes, precision, converged = np.zeros(sample.covariates.shape[1]), NO_PRIOR, True
    if len(kept):
        slopes[kept], separated, converged = _fit_slopes(units, share, precision)
        if separated or not converged:
            precision = WEAK_PRIOR
            slopes[kept], _, converged = _fit_slopes(units, share, precision)
    intercepts = _solve_intercepts(units.area, units.covariates @ slopes[kept], units.trials, share)
    intercepts = np.where(varied, intercepts, np.where(total > 0, special.logit(share), np.nan))
    return FixedFit(sample, intercepts, slopes, kept, known, precision, converged)


def _fit_slopes(units: Sample, share: Floats, precision: float) -> tuple[Floats, bool, bool]:
    """The slopes, whether they run off to infinity, and whether the search converged."""
    likelihood = Binomial(units.successes, units.successes, units.trials)

    def evaluate(slopes: Floats) -> tuple[Floats, ...]:
        offset = units.covariates @ slopes
        intercepts = _solve_intercepts(units.area, offset, units.trials, share)
        return tuple(likelihood.evaluate(intercepts[units.area] + offset))

    def objective(slopes: Floats) -> tuple[float, Floats]:
        value, score = evaluate(slopes)[:2]
        pull = precision * slopes
        return float(pull @ slopes / 2 - value.sum()), pull - score @ units.covariates

    def centred_and_weight(slopes: Floats) -> tuple[Floats, Floats]:
        weight = np.maximum(evaluate(slopes)[2], 1e-30)
        return within_areas(units.area, units.covariates, weight, len(share))[1], weight

    def curvature(slopes: Floats) -> Floats:
        return _information(*centred_and_weight(slopes), precision)

    optimum = minimise(objective, np.zeros(units.covariates.shape[1]), curvature, 3.0, 1e-10)
    centred = centred_and_weight(optimum.point)[0]
    variances = ((centred @ invert(curvature(optimum.point))) * centred).sum(axis=1)
    return optimum.point, bool(variances.max() > SEPARATED_VARIANCE), optimum.converged


def _solve_intercepts(area: Ints, offset: Floats, trials: Floats, share: Floats) -> Floats:
    """The intercepts at which the areas' predicted shares are `share`; zero where no units."""
    present, firsts, place = np.unique(area, return_index=True, return_inverse=True)
    intercepts = np.zeros(len(share))
    if not len(present):
        return intercepts
    weight, target = trials / np.bincount(place, trials)[place], special.logit(share[present])
    # At these bounds every unit's chance is at most, or at least, the share.
    low = target - np.maximum.reduceat(offset, firsts)
    high = target - np.minimum.reduceat(offset, firsts)
    guess = target - np.bincount(place, weight * offset)
    for _ in range(100):  # Newton's method, with bisection whenever it leaves the bracket
        chance = special.expit(guess[place] + offset)
        excess = np.bincount(place, weight * chance) - share[present]
        if np.abs(excess).max() < 1e-13:
            break
        low, high = np.where(excess < 0, guess, low), np.where(excess > 0, guess, high)
        guess = guess - excess / (np.bincount(place, weight * chance * (1 - chance)) + 1e-30)
        guess = np.where((guess < low) | (guess > high), (low + high) / 2, guess)
    intercepts[present] = guess
    return intercepts


def _information(centred: Floats, weight: Floats, precision: float) -> Floats:
    return (centred.T * weight) @ centred + precision * np.eye(centred.shape[1])
