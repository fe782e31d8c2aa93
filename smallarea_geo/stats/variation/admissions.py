"""Counts in which one person can appear several times: an area's total, and person-level data.

The models are those of Cain and Diehr (1992). Each is fixed by a mean and by the multiple
admission factor (MAF), the variance over the mean, which is the same for one person as for a
sum of people. `Readmissions` gives the distribution of a total. From each person's count come the
MAF, its interval, and an ANOVA of areas.
"""

from dataclasses import dataclass, field
from typing import Final

import numpy as np
from scipy import special

from smallarea_geo._arrays import Floats, Ints

OBSERVED: Final = "observed"
POISSON: Final = "poisson"
POISSON_BERNOULLI: Final = "poisson_bernoulli"
NEGATIVE_BINOMIAL: Final = "negative_binomial"
MIXTURES: Final = (POISSON_BERNOULLI, NEGATIVE_BINOMIAL)
_DRAWS = 4000  # leaves 100 bootstrap draws beyond each 95% limit


@dataclass(frozen=True)
class Readmissions:
    """How admissions gather in people.

    `person_mean` is the mean per person; zero stands for a rare event in a population of
    unknown size. `shares` holds the share of admitted people with 1, 2, ... admissions, and
    serves the observed distribution only.
    """

    maf: float = 1.0
    distribution: str = POISSON
    person_mean: float = 0.0
    shares: Floats = field(default_factory=lambda: np.ones(1))

    @classmethod
    def from_maf(cls, maf: float) -> "Readmissions":
        """The model for a bare MAF: negative binomial above 1, and binomial below."""
        if maf < 1:
            return cls(maf, OBSERVED, person_mean=1 - maf)
        return cls(maf, NEGATIVE_BINOMIAL if maf > 1 else POISSON)

    @property
    def patient_mean(self) -> float:
        """Mean admissions of a patient: one who is at risk (Poisson–Bernoulli), or admitted."""
        if self.distribution == POISSON_BERNOULLI:
            # Poisson(λ) for a share of people has a MAF of 1 + λ − the mean per person.
            return self.person_mean + self.maf - 1
        return float(self.shares @ np.arange(1, len(self.shares) + 1))

    def probabilities(self, expected: Floats, size: int) -> Floats:
        """For each mean (rows), the probability of each total modulo `size` (columns).

        The generating function is evaluated on the unit circle and inverted by FFT, so each
        probability is right to about 1e-15.
        """
        # `circle` is z − 1, and `exponent` the log of the generating function. For a patient's own
        # function G, `patient` is G − 1: a Poisson number of patients gives their mean × (G − 1),
        # and a binomial number gives people × ln(1 + chance × (G − 1)).
        circle = np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size) - 1
        mean = expected[:, None]
        if self.distribution == POISSON:
            exponent = mean * circle
        elif self.distribution == NEGATIVE_BINOMIAL:
            exponent = -mean / (self.maf - 1) * special.log1p((1 - self.maf) * circle)
        else:
            if self.distribution == POISSON_BERNOULLI:
                patient = special.expm1(self.patient_mean * circle)
            else:
                patient = np.fft.rfft(np.r_[0, self.shares], size) - 1
                patient[0] = 0  # rounding here would be multiplied by the number of patients
            exponent = mean / self.patient_mean * patient
            if self.person_mean:
                people, chance = self._people(mean)
                person = special.log1p(chance * patient)
                exponent = people * person.real + 1j * (people * person.imag)  # real may be -inf
        return np.maximum(np.fft.irfft(np.exp(exponent), size), 0)

    def draw(self, expected: Floats, runs: int, generator: np.random.Generator) -> Ints:
        """Independent totals with these means (columns), for the two models built on patients."""
        shape = (runs, len(expected))
        if self.person_mean:
            patients = generator.binomial(*self._people(expected), size=shape)
        else:
            patients = generator.poisson(expected / self.patient_mean, size=shape)
        if self.distribution == POISSON_BERNOULLI:
            return generator.poisson(patients * self.patient_mean)
        # A multinomial as a chain of binomials: `left` are those with at least so many admissions.
        totals = np.zeros(patients.size, dtype=np.int64)
        at_least = np.cumsum(self.shares[::-1])[::-1]
        place, left, reached = np.arange(patients.size), patients.ravel(), 0
        for admissions in (np.flatnonzero(self.shares) + 1).tolist():
            place, left = place[left > 0], left[left > 0]
            totals[place] += left * (admissions - reached)
            left = generator.binomial(
                left, 1 - self.shares[admissions - 1] / at_least[admissions - 1]
            )
            reached = admissions
        return totals.reshape(shape)

    def _people(self, expected: Floats) -> tuple[Ints, Floats]:
        """Whole people who would give these means, and each one's chance of being a patient."""
        people = np.maximum(np.ceil(expected / self.person_mean - 1e-6), 1).astype(np.int64)
        return people, np.minimum(expected / self.patient_mean / people, 1 - 1e-15)

    def reach(self, variance: Floats) -> Floats:
        """A distance from the mean beyond which a total's probability is negligible."""
        # Ten sds, and room for the long tail of a small total, which grows with the MAF and with
        # the most admissions of one person. A longer reach costs only time.
        return 10 * np.sqrt(variance) + 20 * max(self.maf, 1) + 5 * (len(self.shares) - 1)


def maf_of(counts: Floats, people: Floats, rare: bool) -> Floats:
    """Variance over mean, from the `people` (last axis) who had each of `counts` admissions.

    That is Σy²/Σy less the mean. If `rare`, the population is unknown and the mean is taken as
    zero, which overstates the MAF by the true mean.
    """
    total = people @ counts
    return people @ counts**2 / total - (0 if rare else total / people.sum(axis=-1))


def maf_limits(frequencies: Floats, rare: bool, level: float, seed: int) -> tuple[float, float]:
    """A Bayesian bootstrap interval that allows for a heavier user than any yet seen.

    The MAF hangs on the few people with most admissions, and a sample often lacks them. So,
    as exact limits for a count add one case, the upper limit adds one person with twice the
    most admissions seen.
    """
    generator = np.random.default_rng(seed)
    counts = np.flatnonzero(frequencies).astype(float)
    people = np.r_[frequencies[frequencies > 0], 1]
    # Dirichlet weights, unscaled since the MAF is a ratio; n people's add up to a gamma(n).
    weights = generator.standard_gamma(people, size=(_DRAWS, len(people)))
    low = np.quantile(maf_of(counts, weights[:, :-1], rare), (1 - level) / 2)
    high = np.quantile(maf_of(np.r_[counts, 2 * counts[-1]], weights, rare), (1 + level) / 2)
    estimate = maf_of(counts, people[:-1], rare)
    return float(np.clip(low, 0, estimate)), float(np.maximum(high, estimate))


def anova(
    counts: Floats, people: Floats, area: Ints, stratum: Ints
) -> tuple[float, int, float, float]:
    """F, its two degrees of freedom and p, for areas after strata, with no interaction.

    Each row stands for `people` persons with `counts` admissions each.
    """
    shape = (area.max() + 1, stratum.max() + 1)
    counts = counts - people @ counts / people.sum()
    sizes, sums = np.zeros(shape), np.zeros(shape)
    np.add.at(sizes, (area, stratum), people)
    np.add.at(sums, (area, stratum), people * counts)
    area_sizes, area_means = sizes.sum(axis=1), sums.sum(axis=1) / sizes.sum(axis=1)
    # Area effects are swept out, which leaves a system with one row for each stratum.
    normal = np.diag(sizes.sum(axis=0)) - (sizes.T / area_sizes) @ sizes
    values, vectors = np.linalg.eigh(normal)
    # The areas absorb the strata's common level, so at least one eigenvalue is only rounding.
    kept = values > 1e-12 * people.sum()
    along = vectors[:, kept].T @ (sums.sum(axis=0) - area_means @ sizes)
    # Sums of squares: areas, plus strata after areas. Less strata alone, it is areas after strata.
    explained = area_sizes @ area_means**2 + (along**2 / values[kept]).sum()
    between = max(explained - (sums.sum(axis=0) ** 2 / sizes.sum(axis=0)).sum(), 0)
    within = people @ counts**2 - explained
    df_areas = int(shape[0] + kept.sum() - shape[1])
    df_error = float(people.sum() - shape[0] - kept.sum())
    if df_areas < 1 or df_error <= 0 or within <= 1e-12 * explained:
        return np.nan, df_areas, df_error, np.nan
    statistic = float(between / df_areas / (within / df_error))
    return statistic, df_areas, df_error, float(special.fdtrc(df_areas, df_error, statistic))
