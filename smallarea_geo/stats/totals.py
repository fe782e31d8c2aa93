"""The distribution of an area's total when one person can be counted several times.

The models are those of Cain and Diehr (1992). Each is fixed by a mean and by the multiple
admission factor (MAF), the variance over the mean, which is the same for one person as for a
sum of people.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import special

from smallarea_geo._arrays import Floats, Ints

OBSERVED, POISSON = "observed", "poisson"
POISSON_BERNOULLI, NEGATIVE_BINOMIAL = "poisson_bernoulli", "negative_binomial"
MIXTURES = (POISSON_BERNOULLI, NEGATIVE_BINOMIAL)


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
            return self.person_mean + self.maf - 1
        return float(self.shares @ np.arange(1, len(self.shares) + 1))

    def probabilities(self, expected: Floats, size: int) -> Floats:
        """For each mean (rows), the probability of each total modulo `size` (columns).

        The generating function is evaluated on the unit circle and inverted by FFT, so each
        probability is right to about 1e-15.
        """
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
        return 10 * np.sqrt(variance) + 20 * max(self.maf, 1) + 5 * (len(self.shares) - 1)
