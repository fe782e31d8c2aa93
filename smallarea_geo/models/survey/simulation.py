"""Populations with a known truth, and stratified systematic samples from them.

The simulated one follows Beresovsky's: doctors in counties in areas, each with a specialty, a
yearly volume of visits and a share of those with the outcome. The variances are the paper's.
Its covariates were not published, so those here are made up.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from smallarea_geo._arrays import Bools, Floats, Ints
from smallarea_geo._choices import AreaEffects, Noise
from smallarea_geo.models.survey.design import Design, response_weights

NOISE = {"low": 0.1 * 1.73, "usual": 1.73, "high": 3 * 1.73}  # variance of a unit's logit
# What each county covariate adds to the variance between areas, in the order of leaving them out.
# They add up to the paper's 0.047, 0.077, 0.09 and 0.11.
COVARIATE_VARIANCES = np.array([0.047, 0.030, 0.013, 0.020])

# The paper's N(β, 0.08) is in the notation of a variance, but for covariates of unpublished scale.
# On ours, which have variance 1, it is an sd of 0.08 that reproduces the errors of its Table 3.
_SLOPE_SD = 0.08
_COUNTIES = 8
_SPECIALTY_LOGITS = np.array([0.5, -0.3, 1.1, -0.9, 0.2, 1.4, -0.5, 1.3])
_PRIMARY_CARE = 3  # the first so many specialties


@dataclass(frozen=True)
class Population:
    """Every unit. Its covariates are a row of `covariates`, which `kind` gives.

    A systematic sample runs through each stratum in order of `sort_key`, and at random within it.
    """

    area: Ints
    areas: int
    kind: Ints
    covariates: Floats
    size: Floats
    trials: Floats
    stratum: Ints
    sort_key: Ints
    in_scope: Bools
    responds: Bools

    def proportions(self, shares: Floats) -> Floats:
        """Each area's true proportion, from each unit's; NaN if it has no units of any size."""
        weight = self.size * self.in_scope
        total = np.bincount(self.area, weight, self.areas)
        return np.bincount(self.area, weight * shares, self.areas) / np.where(total, total, np.nan)

    def draw_sample(self, units: int, random: np.random.Generator) -> tuple[Ints, Design]:
        """The units that were drawn and answered, in order of area, and their design.

        Strata are sampled in proportion to their size, with at least two units each.
        """
        sizes = np.bincount(self.stratum)
        quotas = np.diff(np.round(units * np.cumsum(sizes) / sizes.sum()), prepend=0)
        quotas = np.minimum(np.maximum(quotas, 2), sizes).astype(int)
        key = self.stratum * (self.sort_key.max() + 1) + self.sort_key
        order = np.argsort(key + random.random(len(key)))
        stratum = np.repeat(np.arange(len(sizes)), quotas)
        place = np.arange(len(stratum)) - (np.cumsum(quotas) - quotas)[stratum]
        steps = (place + random.random(len(sizes))[stratum]) * (sizes / quotas)[stratum]
        drawn = order[(np.cumsum(sizes) - sizes)[stratum] + steps.astype(int)]

        used = self.in_scope[drawn] & self.responds[drawn]
        weight = response_weights(
            stratum, sizes[stratum] * 1.0, self.in_scope[drawn] * 1.0, used * 1.0
        )
        kept = np.flatnonzero(used)[np.argsort(self.area[drawn[used]], kind="stable")]
        rows, answered = drawn[kept], np.bincount(stratum, used).astype(float)
        eligible = np.maximum(np.bincount(self.stratum, self.in_scope), 1)
        weight = weight[kept] * self.size[rows]
        return rows, Design(
            self.area[rows], self.areas, weight, stratum[kept], answered, answered / eligible
        )


@dataclass(frozen=True)
class Outcomes:
    """Outcomes that are the same in every run: those of a user's own frame."""

    shares: Floats

    def draw(self, population: Population, random: np.random.Generator) -> Floats:
        """Each unit's proportion."""
        return self.shares

    def observe(self, shares: Floats, trials: Floats, random: np.random.Generator) -> Floats:
        """The successes that the survey records."""
        return shares * trials


@dataclass(frozen=True)
class Superpopulation:
    """Equation 4 of the paper. The first `omitted` county covariates become an area effect."""

    omitted: int
    effects: AreaEffects
    varying: bool
    noise: Noise

    def build(self, areas: int, units: int, random: np.random.Generator) -> Population:
        """What stays the same in every run, with `units` in each area."""
        kinds = len(_SPECIALTY_LOGITS)
        county_values = random.normal(size=(areas, 1, 4)) + random.normal(
            0, 0.5, (areas, _COUNTIES, 4)
        )
        area = np.repeat(np.arange(areas), units)
        county = area * _COUNTIES + random.integers(_COUNTIES, size=len(area))
        specialty = random.integers(kinds, size=len(area))
        of_counties = np.repeat(county_values.reshape(-1, 4)[:, self.omitted :], kinds, axis=0)
        of_units = np.tile(np.eye(kinds), (areas * _COUNTIES, 1))
        # The paper models the root of the volume. The figures in `build` are not from it.
        size = np.maximum(random.normal(52, 17, len(area)), 10) ** 2
        return Population(
            area=area,
            areas=areas,
            kind=county * kinds + specialty,
            covariates=np.hstack([of_counties, of_units]),
            size=size,
            trials=np.clip(np.round(size / 100), 5, 35),
            stratum=2 * area + (specialty < _PRIMARY_CARE),
            sort_key=specialty,
            in_scope=random.random(len(area)) < 0.7,
            responds=random.random(len(area)) < 0.6,
        )

    def draw(self, population: Population, random: np.random.Generator) -> Floats:
        """Each unit's proportion, with new effects for the areas and the units."""
        areas, covariates = population.areas, population.covariates
        slopes = np.tile(np.sqrt(COVARIATE_VARIANCES[self.omitted :]), (areas, 1))
        slopes += self.varying * random.normal(0, _SLOPE_SD, slopes.shape)
        units = random.normal(0, np.sqrt(NOISE[self.noise]), len(population.area))
        spread = np.sqrt(COVARIATE_VARIANCES[: self.omitted].sum())
        effects = spread * area_effects(self.effects, areas, random.spawn(1)[0])
        coefficients = np.hstack([slopes, np.tile(_SPECIALTY_LOGITS, (areas, 1))])
        of_kind = np.repeat(np.arange(areas), len(covariates) // areas)
        linear = (covariates * coefficients[of_kind]).sum(axis=1) + effects[of_kind]
        return special.expit(linear[population.kind] + units)

    def observe(self, shares: Floats, trials: Floats, random: np.random.Generator) -> Floats:
        """The successes among each sampled unit's trials."""
        return random.binomial(trials.astype(int), shares).astype(float)


def area_effects(shape: str, areas: int, random: np.random.Generator) -> Floats:
    """Effects with mean 0 and variance 1, by equations 3a to 3c."""
    # The divisors are sds: χ²₄ has variance 8, t₄ has 2, and the mixture 0.8 + 0.2 × 8 = 2.4.
    if shape == "skewed":
        return (random.chisquare(4, areas) - 4) / np.sqrt(8)
    if shape == "heavy_tailed":
        return random.standard_t(4, areas) / np.sqrt(2)
    normal = random.standard_normal(areas)
    if shape == "mixture":
        return normal * np.sqrt(np.where(random.random(areas) < 0.2, 8, 1) / 2.4)
    return normal
