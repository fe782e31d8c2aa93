"""Rates from outside the map, which turn a table's people into expected cases."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo._errors import InputError, name_some
from smallarea_geo.inputs.counts.entries import GAVE_WAY, Entries
from smallarea_geo.inputs.values.ages import AgeBand, read_ages
from smallarea_geo.inputs.values.classes import class_key, is_sex
from smallarea_geo.inputs.values.numbers import CountRanges, read_numbers
from smallarea_geo.inputs.values.totals import is_total
from smallarea_geo.stats.imputation import impute_counts


@dataclass(frozen=True, eq=False)
class OutsideRates:
    """Cases and people by `band` and by the `classes`, one row for each.

    Rates that were given as such have no `people`, and so cannot be merged into wider bands.
    """

    bands: Sequence[AgeBand]
    band: Ints
    classes: pd.DataFrame
    cases: Floats
    people: Floats | None

    @classmethod
    def from_rates(cls, rates: Mapping[object, float] | pd.Series) -> "OutsideRates":
        """From a rate per person for each age label."""
        given = pd.Series(dict(rates.items()), name="reference")
        values, read = read_numbers(given, "reference"), read_ages(list(given.index), "reference")
        if not ((values >= 0) & (values <= 1)).all():
            raise InputError(
                f"reference= takes a rate per person for each age, from 0 to 1, but has "
                f"{name_some(given[~((values >= 0) & (values <= 1))], 3)}. If those are per "
                "100,000, divide them by 100,000."
            )
        bands = [band for band in read if band is not None]
        kept = np.array([band is not None for band in read])
        return cls(
            bands, np.arange(len(bands)), pd.DataFrame(index=range(len(bands))), values[kept], None
        )

    @classmethod
    def from_entries(cls, entries: Entries, classes: Sequence[Hashable]) -> "OutsideRates":
        """From a table of cases and people, all of whose areas are pooled."""
        cases, people = entries.cases.exact, entries.population
        low, high = entries.cases.low, entries.cases.high
        if (entries.cases.ranged & (known := np.isfinite(high + people))).any():
            cases = cases.copy()
            cases[known] = impute_counts(
                low[known], high[known], people[known], entries.band[known]
            )[0]
        return cls(entries.bands, entries.band, entries.cells.labels(classes), cases, people)

    def expect(self, entries: Entries) -> Entries:
        """The entries, with the cases expected at these rates in place of their people."""
        for name in self.classes:
            total = entries.cells.label(name, "strata").map(is_total).to_numpy(dtype=bool)
            entries = entries.leave_out(total & ~total.all(), GAVE_WAY)
        ours, theirs = _kinds(entries.cells.labels(self.classes)), _kinds(self.classes)
        rate = np.empty(len(ours))
        for (band, kind), rows in (
            pd.DataFrame({"band": entries.band, "kind": ours})
            .groupby(["band", "kind"])
            .indices.items()
        ):  # type: ignore[misc]
            rate[rows] = self._rate(entries.bands[band], theirs == kind, str(kind))  # type: ignore[index]
        return replace(entries, people=CountRanges.of(entries.population * rate))

    def _rate(self, band: AgeBand, of_kind: np.ndarray, kind: str) -> float:
        touching = [place for place, each in enumerate(self.bands) if each.overlaps(band)]
        rows = np.isin(self.band, touching) & of_kind
        found = [self.bands[each] for each in np.unique(self.band[rows])]
        years = sum(min(each.stop, band.stop, 200) - max(each.start, band.start) for each in found)
        nobody = self.people is not None and not self.people[rows].any()
        if nobody or years < min(band.stop, 200) - band.start:
            raise InputError(
                "reference= has no rate for all of ages "
                f"{band.label}{f' ({kind})' if kind else ''}. "
                "Give rates for every age of the population, and populations by age with age=."
            )
        if self.people is not None:
            if np.isnan(self.cases[rows] + self.people[rows]).any():
                raise InputError(
                    f"reference= has unknown cases or people at ages {band.label}. Give a table "
                    "of the whole reference population, or its rates by age as a mapping."
                )
            return float(self.cases[rows].sum() / self.people[rows].sum())
        if len(found) > 1:
            raise InputError(
                f"Ages {band.label} span several bands of reference= "
                f"({name_some(each.label for each in found)}), whose rates cannot be merged. Give "
                "rates for the population's own bands, or a table of cases and people."
            )
        return float(self.cases[rows][0])


def _kinds(classes: pd.DataFrame) -> np.ndarray:
    kinds = np.full(len(classes), "", dtype=object)
    for name, column in classes.items():
        codes, labels = pd.factorize(column, use_na_sentinel=False)
        keys = [f"{class_key(label, is_sex(name))} " for label in labels]
        kinds = kinds + np.array(keys, dtype=object)[codes]
    return kinds
