"""How often one person is admitted, which sets how much an area's total varies by chance.

`tables` turns each form of data into people by number of admissions, and `Admissions` describes
them. `anova` tests areas from person-level data instead.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from smallarea_geo._choices import Distribution
from smallarea_geo._errors import InputError
from smallarea_geo._options import check_choice, check_level, check_whole
from smallarea_geo.inputs.admissions import read_frequencies, read_tallies
from smallarea_geo.results.flags import UNKNOWN_POPULATION
from smallarea_geo.stats.variation.admissions import (
    MIXTURES,
    OBSERVED,
    POISSON,
    Readmissions,
    maf_limits,
    maf_of,
)
from smallarea_geo.verbs.admissions import tables
from smallarea_geo.verbs.admissions.anova import compare_areas

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class Admissions:
    """The distribution of admissions per person, for ``gdf.sa.chisq(maf=...)``.

    When one person can be counted several times (admissions, visits, tests), an area's total
    varies more by chance than a Poisson count. The multiple admission factor of Cain and Diehr
    (1992) says how much more: MAF = variance / mean of the admissions of one person.

    Build it with `from_frequencies`, `from_persons`, `from_records` or `from_admitted`, from
    data that cover a period as long as that of the areas' counts.

    Attributes
    ----------
    frequencies
        The number of people with 0, 1, 2, ... admissions. The first is NaN if the population
        is unknown, and so are `mean` and `variance`.

    Examples
    --------
    Table 1 of Cain and Diehr: non-elective surgery among the elderly of Washington State.

    >>> import smallarea_geo as sa
    >>> surgery = sa.Admissions.from_frequencies([519340, 11312, 415, 50, 22, 10, 3, 3])
    >>> round(surgery.maf, 4)
    1.1217
    >>> float(surgery.total(1000).loc[40:].sum().round(5))
    0.00246
    """

    frequencies: tuple[float, ...]

    def __post_init__(self) -> None:
        nobody, *admitted = self.frequencies or (0,)
        checked = read_tallies([0 if pd.isna(nobody) else nobody, *admitted], "frequencies")
        if not checked[1:].any():
            raise InputError(
                "Nobody was admitted, so there is no MAF. Frequencies start with the people who "
                "had 0 admissions, then 1, 2 and so on."
            )
        checked[0] = np.nan if pd.isna(nobody) else checked[0]
        object.__setattr__(self, "frequencies", tuple(np.trim_zeros(checked, "b").tolist()))

    @classmethod
    def from_frequencies(cls, frequencies: ArrayLike | dict[int, float]) -> Self:
        """From the number of people with 0, 1, 2, ... admissions.

        A dict, a Series with a named index and the result of ``value_counts()`` are read by
        their labels. Any other Series is read in order if its index is 0, 1, 2, ..., and is
        otherwise refused, since a filtered or sorted column keeps its row numbers.
        """
        return cls(tuple(read_frequencies(frequencies, first=0)))

    @classmethod
    def from_persons(cls, counts: ArrayLike, *, population: float | None = None) -> Self:
        """From one count of admissions for each person, zeros included.

        If `population` is given, people beyond those listed are taken to have had none.

        >>> Admissions.from_persons([0, 0, 0, 1, 3]).frequencies
        (3.0, 1.0, 0.0, 1.0)
        """
        return cls(tables.of_persons(counts, population))

    @classmethod
    def from_records(cls, person: ArrayLike, *, population: float | None = None) -> Self:
        """From one record for each admission, given as the id of the person admitted.

        `population` is as in `from_admitted`.

        >>> Admissions.from_records(["ann", "bo", "ann"], population=10).frequencies
        (8.0, 1.0, 1.0)
        """
        return cls(tables.of_records(person, population))

    @classmethod
    def from_admitted(
        cls,
        counts: ArrayLike | None = None,
        *,
        frequencies: ArrayLike | dict[int, float] | None = None,
        population: float | None = None,
    ) -> Self:
        """From admitted people alone: MAF = m′(1 − p) + v′/m′.

        m′ and v′ are the mean and variance of their admissions, and p is their share of the
        population.

        Parameters
        ----------
        counts
            One count for each admitted person.
        frequencies
            Instead of `counts`: the number of people with 1, 2, 3, ... admissions.
        population
            All people at risk, admitted or not. Without it p is taken as 0, which makes the
            MAF a little too large and the tests a little cautious.

        Examples
        --------
        >>> Admissions.from_admitted([1, 1, 1, 3]).maf
        2.0
        >>> Admissions.from_admitted(frequencies=[3, 0, 1], population=12).maf
        1.5
        """
        return cls(tables.of_admitted(counts, frequencies, population))

    @property
    def mean(self) -> float:
        """Mean admissions per person."""
        return float(np.average(np.arange(len(self.frequencies)), weights=self.frequencies))

    @property
    def variance(self) -> float:
        """Variance of the admissions per person, with the number of people as divisor."""
        return self.maf * self.mean

    @property
    def maf(self) -> float:
        """The multiple admission factor, or variance over mean."""
        people = np.nan_to_num(self.frequencies)
        return max(float(maf_of(np.arange(float(len(people))), people, self._rare)), 0.0)

    @property
    def _rare(self) -> bool:
        return bool(np.isnan(self.frequencies[0]))

    def interval(self, level: float = 0.95, *, seed: int = 0) -> tuple[float, float]:
        """Limits for the MAF, taking these people as a sample.

        It is a Bayesian bootstrap, whose upper limit allows for one more person with twice the
        most admissions seen. Run ``chisq`` at both limits to see whether its verdict holds.
        """
        check_level(level)
        check_whole("seed", seed, least=0)
        if sum(self.frequencies[1:]) < 1:
            raise InputError("An interval needs numbers of people, and these look like shares.")
        return maf_limits(np.nan_to_num(self.frequencies), self._rare, level, seed)

    def parameters(self) -> pd.Series:
        """The three distributions' parameters, fitted by matching the mean m and the MAF.

        Poisson–Bernoulli: a share ``at_risk`` = m/b of people have Poisson admissions with mean
        b = m + MAF − 1. Negative binomial: ``shape`` = m/(MAF − 1). Those two exist only for a
        MAF over 1, and are NaN otherwise.
        """
        mean = self._known_mean()
        excess = self.maf - 1 if self.maf > 1 else np.nan
        values = {
            ("poisson", "mean"): mean,
            ("poisson_bernoulli", "at_risk"): mean / (mean + excess),
            ("poisson_bernoulli", "mean_at_risk"): mean + excess,
            ("negative_binomial", "mean"): mean,
            ("negative_binomial", "shape"): mean / excess,
        }
        return pd.Series(values, name="estimate").rename_axis(["distribution", "parameter"])

    def expected(self) -> pd.DataFrame:
        """People by number of admissions: observed, and expected under each fitted distribution."""
        rows = pd.RangeIndex(len(self.frequencies), name="admissions")
        table = pd.DataFrame({OBSERVED: self.frequencies}, index=rows)
        for name in (POISSON, *MIXTURES) if self.maf > 1 else (POISSON,):
            table[name] = self.total(1, name).reindex(rows, fill_value=0) * sum(self.frequencies)
        return table.reindex(columns=[OBSERVED, POISSON, *MIXTURES])

    def total(self, people: int, distribution: Distribution = OBSERVED) -> pd.Series:
        """The probability of each total of admissions in an area of so many people.

        `distribution` is ``observed``, ``poisson``, ``poisson_bernoulli`` or
        ``negative_binomial``. One person's distribution is convolved `people` times by FFT.
        Totals whose probability is under 1e-14 are left off both ends.
        """
        check_whole("people", people)
        model, mean = self._model(distribution), people * self._known_mean()
        reach = 2 * float(model.reach(np.array(mean * model.maf)))
        totals = np.arange(max(int(mean - reach), 0), int(mean + reach) + 1)
        size = 2 ** int(np.ceil(np.log2(len(totals))))
        chances = model.probabilities(np.array([mean]), size)[0, totals % size]
        # Smaller chances are lost in the FFT's rounding error.
        first, last = np.flatnonzero(chances >= 1e-14)[[0, -1]]
        series = pd.Series(chances, index=pd.Index(totals, name="total"), name="probability")
        return series.iloc[first : last + 1]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the observed numbers of people against those that each distribution expects."""
        from smallarea_geo.outputs.charts.admissions import draw_admissions

        return draw_admissions(self.expected(), self.maf, ax)

    anova = staticmethod(compare_areas)

    def _known_mean(self) -> float:
        if self._rare:
            raise InputError(
                "This needs the number of people who were never admitted. Give population= "
                "when you build the Admissions."
            )
        return self.mean

    def _model(self, distribution: Distribution) -> Readmissions:
        check_choice("distribution", distribution, Distribution)
        if distribution == POISSON:
            return Readmissions()
        if distribution in MIXTURES and self.maf <= 1:
            raise InputError(
                f"distribution={distribution!r} needs a MAF over 1, and this one is "
                f"{self.maf:.3g}. Use distribution='observed'."
            )
        mean = 0.0 if self._rare else self.mean
        if distribution in MIXTURES:
            return Readmissions(self.maf, distribution, mean)
        admitted = np.array(self.frequencies[1:])
        return Readmissions(self.maf, OBSERVED, mean, admitted / admitted.sum())

    def __repr__(self) -> str:
        if sum(self.frequencies[1:]) < 1:
            return f"<Admissions: MAF {self.maf:.3f}>"
        low, high = self.interval()
        among = UNKNOWN_POPULATION if self._rare else f"of {sum(self.frequencies):,.0f}"
        return (
            f"<Admissions: {sum(self.frequencies[1:]):,.0f} people admitted ({among}), "
            f"MAF {self.maf:.3f} (95% interval {low:.3f} to {high:.3f})>"
        )
