"""From a group's counts to the map that is scanned, or to the reason why it cannot be."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Floats, Ints, Texts
from smallarea_geo._errors import InputError
from smallarea_geo.inputs.counts.by_period import CaseList, PeriodStudy
from smallarea_geo.inputs.counts.read import Study, refuse_excess_cases
from smallarea_geo.results import flags as reasons
from smallarea_geo.results.flags import add_flag, swap_flag
from smallarea_geo.results.write import Group
from smallarea_geo.stats.intervals import divide
from smallarea_geo.stats.scan.null_maps import ScanMap, binomial_map, permutation_map, poisson_map
from smallarea_geo.verbs.scan import selection
from smallarea_geo.verbs.scan.options import ScanOptions

_MOST_COUNTED = 10**9  # NumPy's limit on a hypergeometric draw, and within the loop's 32 bits
_MOST_CELLS = 50_000_000


@dataclass(frozen=True)
class GroupMap:
    """One group: the `flags` of all its rows, which are `used`, and the counts of those, if any."""

    group: Group
    flags: Texts
    used: Bools
    counts: ScanMap | None

    @property
    def rows(self) -> Ints:
        """The positions in the layer of the areas that are scanned."""
        return self.group.rows[self.used]


def has_ages(timed: PeriodStudy, options: ScanOptions, age: object) -> bool:
    """Is the scan adjusted for age?"""
    return age is not None if options.permutes else len(timed.study.counts.bands) > 1


def group_map(timed: PeriodStudy, group: Group, placed: Bools, options: ScanOptions) -> GroupMap:
    """The group's areas that have counts and are `placed` on the map."""
    study = timed.study
    flags, usable = study.counts.flags[group.rows], study.counts.usable[group.rows]
    selection.refuse_gaps(study, group.rows, flags)
    flags = swap_flag(flags, reasons.IMPUTED, reasons.SMALL_IMPUTED)
    flags = add_flag(flags, usable & ~placed[group.rows], reasons.NO_GEOMETRY)
    used = usable & placed[group.rows]
    if used.sum() < 2:
        return GroupMap(
            group, add_flag(flags, used, reasons.NOTHING_TO_COMPARE), used & False, None
        )
    rows = group.rows[used]
    _refuse_oversized(study, rows, len(timed.timeline.labels))
    if timed.listed is None:
        cases, people = _by_period(timed, rows, options)
    else:
        listed = _among(timed.listed, rows, len(study.layer))
        shape = len(rows), len(timed.timeline.labels)
        if options.permutes:
            columns = listed.row, listed.period, listed.stratum
            area, period, stratum = (np.repeat(c, listed.cases.astype(int)) for c in columns)
            return GroupMap(group, flags, used, permutation_map(area, period, stratum, shape))
        cases = np.zeros(shape)
        np.add.at(cases, (listed.row, listed.period), listed.cases)
        lengths = timed.timeline.lengths if options.family == "poisson" else np.ones(shape[1])
        people = np.outer(study.counts.population[rows].sum(axis=1), lengths)
    if options.family == "binomial":
        counts = _binomial(study, rows, cases, people)
    else:
        counts = poisson_map(cases, people)
    selection.refuse_lost_areas(study, group.rows, flags, counts.expected.sum(axis=1))
    selection.refuse_lost_rows(study, rows)
    return GroupMap(group, flags, used, counts)


def _among(listed: CaseList, rows: Ints, size: int) -> CaseList:
    """The counts of these rows, which are numbered anew."""
    place = np.full(size, -1)
    place[rows] = np.arange(len(rows))
    kept = place[listed.row] >= 0
    return CaseList(
        place[listed.row][kept], listed.period[kept], listed.stratum[kept], listed.cases[kept]
    )


def _by_period(timed: PeriodStudy, rows: Ints, options: ScanOptions) -> tuple[Floats, Floats]:
    """Cases by area and period, and the people; or, by age and stratum, the cases expected."""
    counts = timed.study.counts
    assert timed.cell_period is not None
    cases, people = counts.cases[rows], counts.population[rows]
    strata = counts.strata.iloc[:, 1:] if options.time else counts.strata
    kind = pd.MultiIndex.from_arrays([counts.band, *(c for _, c in strata.items())]).factorize()[0]
    if kind.any():
        if options.family == "binomial":
            raise InputError(
                "The binomial scan cannot adjust for age or strata=. Use family='poisson', which "
                "is nearly the same where cases are a small part of the people, or scan each "
                "stratum with by=."
            )
        ill, well = (np.bincount(kind, each.sum(axis=0)).astype(float) for each in (cases, people))
        people = people * divide(ill, well)[kind]
    sums = np.zeros((2, len(timed.timeline.labels), len(rows)))
    for total, values in zip(sums, (cases, people), strict=True):
        np.add.at(total, timed.cell_period, values.T)
    return sums[0].T, sums[1].T


def _binomial(study: Study, rows: Ints, cases: Floats, people: Floats) -> ScanMap:
    refuse_excess_cases(study, rows[(cases > people).any(axis=1)])
    if (people % 1).any() or people.sum() >= _MOST_COUNTED:
        raise InputError(
            "family='binomial' needs whole numbers of people, and under a billion in all. For "
            "person-years or estimates of population, use family='poisson'."
        )
    return binomial_map(cases, people)


def _refuse_oversized(study: Study, rows: Ints, periods: int) -> None:
    if len(rows) * periods > _MOST_CELLS:
        raise InputError(
            f"{len(rows):,} areas by {periods:,} periods are too many to scan. Give time= wider "
            "periods, such as months, or fewer of them."
        )
    if study.counts.cases[rows].sum() >= _MOST_COUNTED:
        raise InputError("A scan takes under a billion cases. Check that cases= names counts.")
