"""Refusing tables whose counts were selected by size: what is left of them looks like clusters."""

import numpy as np
from scipy.special import pdtr

from smallarea_geo._arrays import Floats, Ints, Texts
from smallarea_geo._errors import InputError, count_of, name_some
from smallarea_geo.inputs.counts.read import Study
from smallarea_geo.inputs.counts.suppression import range_words
from smallarea_geo.results import flags as reasons
from smallarea_geo.results.flags import has_flag
from smallarea_geo.stats.intervals import divide

_STRAY_SHARE = 0.001  # of the areas: so few that may have been selected cannot bias a large map
_SURELY_SOME = 7  # where so many are due, chance gives none under once in a thousand times


def refuse_gaps(study: Study, rows: Ints, flags: Texts) -> None:
    """Leaving out the areas with small counts would leave those that are high by chance."""
    fixes = {
        reasons.SUPPRESSED: "Give missing='impute', which keeps the test valid.",
        reasons.ABSENT: "Give missing='zero' if absent rows mean no cases, or missing='impute' if "
        "they were withheld; that may need the populations: sa.read_counts(table, populations).",
    }
    read = study.rows
    if read.rule.missing == "impute" and read.entries.has_ages and not read.from_layer:
        del fixes[reasons.ABSENT]  # those that were not imputed are not absent for being small
    for reason, fix in fixes.items():
        if (gappy := has_flag(flags, reason) & ~study.counts.usable[rows]).any():
            raise InputError(
                f"{count_of(int(gappy.sum()), 'area')} cannot be scanned, {reason} "
                f"({name_some(study.labels[rows[gappy]], 3)}). Leaving out areas for their small "
                f"counts would make false clusters of the rest. {fix}"
            )


def refuse_lost_areas(study: Study, rows: Ints, flags: Texts, expected: Floats) -> None:
    """The same where the source left such areas out, if any that it shows could have been one."""
    omitted, unlisted = study.counts.observations.omitted, has_flag(flags, reasons.NO_DATA)
    most = max(0.5, _STRAY_SHARE * len(expected))
    if omitted and unlisted.any() and pdtr(omitted[1], expected).sum() > most:
        raise InputError(
            f"The table has no counts under {omitted[1] + 1:g} and no rows for "
            f"{count_of(int(unlisted.sum()), 'area')} ({name_some(study.labels[rows[unlisted]], 3)}"
            "), so small areas are shown only where they are high, and would make false clusters. "
            "Give every area's people with sa.read_counts(table, populations). If those areas "
            "were not studied, drop them from the layer."
        )


def refuse_lost_rows(study: Study, rows: Ints) -> None:
    """The same where single years or strata were left out with their people, and not imputed.

    Nothing need mark such a gap, but areas then differ in their number of rows, and those that are
    left have too few small counts.
    """
    read, omitted = study.rows, study.rows.entries.suppression.omitted
    if omitted is None or read.from_layer or study.counts.imputed[rows].any():
        return
    records, (least, most) = read.records, omitted
    scanned = np.isin(read.place.unit_row[records.unit], rows)
    records = records.take(scanned & (records.population > 0))
    are_even = len(set(np.unique(records.unit, return_counts=True)[1])) < 2
    if are_even or ((records.low <= most) & (records.high >= least)).any():
        return
    cases, people = (np.bincount(records.cell, each) for each in (records.low, records.population))
    expected = divide(cases.astype(float), people.astype(float))[records.cell] * records.population
    due = (pdtr(most, expected) - (pdtr(least - 1, expected) if least else 0)).sum()
    if due > _SURELY_SOME:
        raise InputError(
            f"No row has {range_words(omitted)} cases, where chance would give about {due:,.0f} "
            "such rows. If they were left out with their people, small areas are shown only where "
            "they are high, and would make false clusters. Give all the people with "
            "sa.read_counts(table, populations)."
        )
