"""The five estimators of an area's proportion in Beresovsky's study, with their errors."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from math import ceil
from typing import get_args

import numpy as np
from scipy import special

from smallarea_geo._arrays import Floats
from smallarea_geo._choices import Estimator
from smallarea_geo._parallel import progress
from smallarea_geo.models.likelihoods import Binomial
from smallarea_geo.models.nested.fit import fit_mixed
from smallarea_geo.models.nested.posterior import MixedSolution
from smallarea_geo.models.problem import Effects, Problem
from smallarea_geo.models.survey.data import Frame, Sample
from smallarea_geo.models.survey.design import Design
from smallarea_geo.models.survey.direct import Estimates, design_based, direct_estimates
from smallarea_geo.models.survey.fixed_effects import (
    NO_PRIOR,
    SEPARATED_VARIANCE,
    WEAK_PRIOR,
    FixedFit,
    fit_fixed,
)
from smallarea_geo.models.survey.spread import fit_keeping_spread, with_spread_of
from smallarea_geo.models.survey.weighting import Weighting
from smallarea_geo.stats.ranking import RunningInterval

ESTIMATORS: tuple[Estimator, ...] = get_args(Estimator)
DESIGN_BASED: tuple[Estimator, ...] = ("direct", "assisted")
_CHUNKS = 20  # the engine tries another plausible variance in each


def fewest_draws(level: float) -> int:
    """The draws that leave one in each tail of an interval."""
    return ceil(2 / (1 - level))


@dataclass(frozen=True)
class Survey:
    """A sample with its design and frame. Each model is fitted once, when first needed.

    The covariates must be independent, centred and of about unit range. The fits use the
    sampling weights only through `weighting`, by which the sample and frame have been extended.
    """

    sample: Sample
    design: Design
    frame: Frame
    unit_effect: bool = False
    weighting: Weighting = field(default_factory=Weighting)

    def estimate(
        self, estimator: Estimator, level: float, draws: int, random: np.random.Generator
    ) -> Estimates:
        """An estimator's result. With no `draws`, the three models give no errors."""
        if estimator == "direct":
            return direct_estimates(self.sample, self.design, level)
        if estimator == "assisted":
            return design_based(self.sample, self.design, *self.assisted, level)
        value = self.frame.average(self._predict(estimator))
        if not draws:
            return Estimates(value, *np.full((3, len(value)), np.nan))
        sizes = [len(part) for part in np.array_split(np.empty(draws), min(_CHUNKS, draws))]
        actual, squares = RunningInterval(len(value), draws, level), np.zeros(len(value))
        for chunk in progress(self._draw(estimator, sizes, random), "Drawing areas", len(sizes)):
            drawn = self.frame.draw_actual(*chunk, self._noise, random)
            actual.add(drawn)
            squares += ((drawn - value) ** 2).sum(axis=0)
        low, high = actual.limits()
        # Rounded outward, so that single precision cannot exclude a proportion such as 1/3.
        low, high = np.maximum(low - 1e-7, 0), np.minimum(high + 1e-7, 1)
        limits = np.minimum(low, value), np.maximum(high, value)
        return Estimates(value, np.sqrt(squares / draws), *limits)

    @cached_property
    def assisted(self) -> tuple[Floats, Floats, Floats]:
        """Synthetic plus the mean residual, before clipping; its variance; the units' chances."""
        chances = special.expit(self._matrix @ self.synthetic.coefficients)
        residual, variance = self.design.mean(self.sample.successes / self.sample.trials - chances)
        return self.frame.average(self._predict("synthetic")) + residual, variance, chances

    @cached_property
    def separated(self) -> bool:
        """Do the covariates, or the intercept alone, predict some outcomes perfectly?"""
        fitted = self._plain_fit
        variances = ((self._matrix @ fitted.covariance) * self._matrix).sum(axis=1)
        return not fitted.converged or bool(variances.max() > SEPARATED_VARIANCE)

    @cached_property
    def synthetic(self) -> MixedSolution:
        """M1: logistic regression."""
        return self._regression(self._precision) if self.separated else self._plain_fit

    @cached_property
    def fixed(self) -> FixedFit:
        """M2: logistic regression with an intercept for each area."""
        return fit_fixed(self.sample.weighted(self._worth), self.frame)

    @cached_property
    def mixed(self) -> MixedSolution:
        """M3: a normal effect for each area and, if asked, for each unit."""
        if self.follows_design:
            return self._clustered_fit if self.cluster_correlation else self.overdispersion[1]
        if not self.unit_effect:
            return self._area_fit
        # Each area also gets a unit with no data, whose effect is then the area's alone.
        units, areas = len(self.sample.area), self.frame.areas
        problem = Problem(
            self._likelihood(),
            self._matrix,
            area=areas + np.arange(units),
            areas=areas + units,
            area_effects=Effects(),
            parent=np.r_[np.arange(areas), self.sample.area],
            parent_effects=Effects(),
            prior_precision=self._precision,
        )
        return fit_mixed(problem)

    @property
    def follows_design(self) -> bool:
        """Is the likelihood weighted? A unit's own effect would then absorb its weight."""
        return self.weighting.worth is not None or self.design.cluster is not None

    @property
    def has_unit_effect(self) -> bool:
        """Does `mixed` have an effect for each unit?"""
        return self.unit_effect and not self.follows_design

    @cached_property
    def cluster_correlation(self) -> float:
        """The correlation between the units of one cluster, beyond their area and covariates."""
        if self.design.cluster is None:
            return 0.0
        chances = special.expit(self._matrix @ self.synthetic.coefficients)
        return self.design.correlation(self.sample.successes / self.sample.trials - chances)

    @cached_property
    def drawn(self) -> MixedSolution:
        """M3 as the intervals take it. Clusters lessen its information, but not its spread."""
        if not self.cluster_correlation:
            return self.overdispersion[1]
        return with_spread_of(self.overdispersion[1], self._area_problem(self._full_discount))

    @cached_property
    def _clustered_fit(self) -> MixedSolution:
        return self._fit_areas(self._full_discount)

    @cached_property
    def _full_discount(self) -> Floats:
        """For the trials of a unit and the units of a cluster, which tell less than separate ones.

        A whole area has one factor for its clusters, so that large ones keep their share of it.
        """
        discount = self._discount(self.overdispersion[0])
        information = self._worth * discount * self.sample.trials
        inflation = self.design.inflation(self.cluster_correlation, information)
        return discount / inflation[self.sample.area]

    @cached_property
    def overdispersion(self) -> tuple[float, MixedSolution]:
        """The correlation ρ between the trials of one unit, and M3 refitted to allow for it.

        A unit's variance is 1 + (trials − 1)ρ times the binomial, and ρ is chosen to bring
        Pearson's statistic to its expectation (Williams 1982).
        """
        sample, correlation, fitted = self.sample, 0.0, self._area_fit
        for _ in range(0 if sample.binary else 10):
            linear, variance = fitted.predict(self._matrix, sample.area)
            chance, discount = special.expit(linear), self._discount(correlation) * self._worth
            binomial = np.maximum(sample.trials * chance * (1 - chance), 1e-12)
            # E[Pearson] = Σ free · (1 + (trials − 1)ρ), with free = discount · (1 − leverage).
            # That is linear in ρ, and `update` solves it.
            free = discount * np.maximum(1 - discount * binomial * variance, 1e-6)
            squares = self._worth * (sample.successes - sample.trials * chance) ** 2
            pearson = discount @ (squares / binomial)
            update = float(np.clip((pearson - free.sum()) / (free @ (sample.trials - 1)), 0, 1))
            if abs(update - correlation) <= 0.02 * update:
                break
            correlation, fitted = update, self._fit_areas(self._discount(update))
        return correlation, fitted

    def _predict(self, estimator: Estimator) -> Floats:
        """The proportion that a model predicts for each cell of the frame."""
        frame = self.frame
        if estimator == "fixed":
            linear = self.fixed.intercepts[frame.area] + frame.covariates @ self.fixed.slopes
            return np.where(self.fixed.known, special.expit(linear), np.nan)
        fitted = self.synthetic if estimator == "synthetic" else self.mixed
        linear = fitted.coefficients[0] + frame.covariates @ fitted.coefficients[1:]
        if estimator == "mixed":
            linear = linear + fitted.effects[0, frame.area]
        if estimator != "mixed" or not self.has_unit_effect:
            return special.expit(linear)
        # Unsampled units have effects too, and averaging over them pulls toward one half.
        nodes, weights = np.polynomial.hermite_e.hermegauss(41)
        pairs = zip(nodes * fitted.spreads[-1].sd, weights / weights.sum(), strict=True)
        return np.sum([weight * special.expit(linear + node) for node, weight in pairs], axis=0)

    def _draw(
        self, estimator: Estimator, sizes: list[int], random: np.random.Generator
    ) -> Iterable[tuple[Floats, Floats]]:
        """Chunks of each area's intercept and of the slopes.

        The synthetic estimate errs mostly because areas differ in ways that it ignores. Its
        draws are therefore those of the mixed model for a like area with no sample.
        """
        if estimator == "fixed":
            yield from self.fixed.draw(self._full_discount, sizes, random)
            return
        areas = self.frame.areas
        which = slice(areas, None) if estimator == "synthetic" else slice(areas)
        for coefficients, effects in self.drawn.draw(sizes, random):
            intercepts = coefficients[:, :1] + effects[:, 0, which]
            if (levels := self.weighting.levels) is not None:
                rows = random.integers(len(levels), size=len(intercepts))
                intercepts += coefficients[:, -1:] * (levels[rows] - levels.mean(axis=0))
            yield intercepts, coefficients[:, 1:]

    @cached_property
    def _noise(self) -> Floats | None:
        """The variance of a unit's actual proportion over p(1 − p); None for yes/no units."""
        if self.sample.binary:
            return None
        correlation = self.overdispersion[0]
        trials = np.maximum(self.frame.size / self.frame.units, self.sample.trials.mean())
        # The beta-binomial's (1 + (trials − 1)ρ) / trials.
        return correlation + (1 - correlation) / trials

    @cached_property
    def _matrix(self) -> Floats:
        return np.column_stack([np.ones(len(self.sample.area)), self.sample.covariates])

    @cached_property
    def _precision(self) -> Floats | float:
        if not self.separated:
            return NO_PRIOR
        # The intercept's sd is twice a slope's.
        return np.r_[WEAK_PRIOR / 4, np.full(self.sample.covariates.shape[1], WEAK_PRIOR)]

    @cached_property
    def _plain_fit(self) -> MixedSolution:
        return self._regression(NO_PRIOR)

    @cached_property
    def _area_fit(self) -> MixedSolution:
        return self._fit_areas(1.0)

    @property
    def _worth(self) -> Floats | float:
        return 1.0 if self.weighting.worth is None else self.weighting.worth

    def _discount(self, correlation: float) -> Floats:
        return 1 / (1 + (self.sample.trials - 1) * correlation)

    def _likelihood(self, discount: Floats | float = 1.0) -> Binomial:
        sample = self.sample.weighted(discount * self._worth)
        return Binomial(sample.successes, sample.successes, sample.trials)

    def _regression(self, precision: Floats | float) -> MixedSolution:
        arguments = self._likelihood(), self._matrix, self.sample.area, self.frame.areas
        return fit_mixed(Problem(*arguments, prior_precision=precision))

    def _fit_areas(self, discount: Floats | float) -> MixedSolution:
        fit = fit_mixed if self.weighting.levels is None else fit_keeping_spread
        return fit(self._area_problem(discount))

    def _area_problem(self, discount: Floats | float) -> Problem:
        """M3, with an unsampled twin after the areas for each of them."""
        arguments = self._likelihood(discount), self._matrix, self.sample.area, 2 * self.frame.areas
        return Problem(*arguments, area_effects=Effects(), prior_precision=self._precision)
