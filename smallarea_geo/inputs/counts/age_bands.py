"""The age band of each of a table's cells, and what its labels of age give cause to say."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Floats, Ints
from smallarea_geo._errors import InputError, count_of, name_some
from smallarea_geo._notes import Gravity, note
from smallarea_geo.inputs.counts.cells import Cells, Roles
from smallarea_geo.inputs.values.ages import (
    AgeBand,
    age_words,
    are_single_years,
    is_all_ages,
    is_bare_age,
    possible_codes,
    read_ages,
    refuse_age_codes,
    with_open_end,
)
from smallarea_geo.inputs.values.numbers import CountRanges

Bands = Mapping[object, AgeBand | None]

AGES_IN_DOUBT = "ages-short-of-their-total"
_MOST_OF_TOTAL = 0.8  # suppressed and unstated ages take less than the rest from a total
_FEW_BANDS = 5  # so few lower bounds are a coarse grouping, whose last may well start early
_MANY_UNSTATED = 0.02  # of the cases; leaving out more lowers every rate noticeably


def read_bands(
    cells: Cells, cases: CountRanges, people: CountRanges, to_join: bool
) -> tuple[Ints, list[AgeBand], bool, Bools]:
    """Each cell's band or -1; the bands; are they single years; and the totals over all ages."""
    roles = cells.roles
    if roles.ages is not None:
        codes, labels = cells.column, list(roles.ages)
    elif roles.age is not None:
        codes, distinct = pd.factorize(cells.ages(), use_na_sentinel=False)
        labels = list(distinct)
        if roles.bands is None:  # or else they were judged before some were chosen
            _refuse_codes(cells, labels, codes)
    if (roles.ages is None and roles.age is None) or all(map(is_all_ages, labels)):
        return (
            np.zeros(len(cells.row), dtype=int),
            [AgeBand(0)],
            False,
            np.zeros(len(cells.row), dtype=bool),
        )

    read, single_years = _read_labels(roles, labels, codes, to_join)
    present = np.bincount(codes, minlength=len(labels)) > 0
    bands = sorted({band for band, seen in zip(read, present, strict=True) if band and seen})
    band = np.array([bands.index(each) if each in bands else -1 for each in read])[codes]
    total = np.array([is_all_ages(label) for label in labels])[codes]
    _note_unstated(
        cells, (band < 0) & ~total, cases.low * ~total, [repr(each) for each in labels], codes
    )
    _note_other_ages(cells, total, people if roles.population else cases, bands)
    if not to_join:
        _note_open_band(labels, read)
    return band, bands, single_years, total


def all_bands(cells: Cells) -> Bands | None:
    """Each label's band while the others are there to tell: alone, 0, 5, 10 would end in 10+."""
    codes, distinct = pd.factorize(cells.ages(), use_na_sentinel=False)
    _refuse_codes(cells, labels := list(distinct), codes)
    try:
        bands = _read_labels(cells.roles, labels, codes, to_join=not cells.roles.population)[0]
    except InputError:  # such as bands that overlap, among which where= is to choose
        return None
    return dict(zip(labels, bands, strict=True))


def _refuse_codes(cells: Cells, labels: Sequence[object], codes: Ints) -> None:
    roles = cells.roles
    if roles.ages is None and not roles.per_row and possible_codes(labels):
        ill, well = (
            np.bincount(codes, cells.counts(names, option).low).astype(float) if names else None
            for names, option in ((roles.cases, "cases"), (roles.population, roles.exposure))
        )
        refuse_age_codes(roles.age, labels, ill, well)


def _read_labels(
    roles: Roles, labels: Sequence[object], codes: Ints, to_join: bool
) -> tuple[list[AgeBand | None], bool]:
    """The band of each of a table's distinct labels, and whether they are cases' single years."""
    listed = to_join and roles.has_cases and roles.ages is None
    single_years = listed and are_single_years(labels, codes, roles.per_row)
    if roles.bands is not None:
        read = [roles.bands.get(label) for label in labels]
        return read, single_years and read == read_ages(labels, exact=True)
    read = read_ages(labels, exact=single_years)
    return read if roles.has_cases else with_open_end(labels, read), single_years


def _note_unstated(
    cells: Cells, unstated: Bools, cases: Floats, labels: Sequence[str], codes: Ints
) -> None:
    if not unstated.any():
        return
    rows = count_of(cells.count_rows(unstated), "row")
    shown = name_some(labels[code] for code in np.unique(codes[unstated]))
    share = cases[unstated].sum() / max(cases.sum(), 1)
    where = "" if cells.roles.noun in ("table", "layer") else f" of the {cells.roles.noun}"
    weight = f" They hold {share:.0%} of the cases." if share > _MANY_UNSTATED else ""
    note(
        "age-not-stated",
        f"Left out{where}, as the age is not stated: {rows} ({shown}).{weight}",
        Gravity.CAVEAT if weight else Gravity.ROUTINE,
    )


def _note_other_ages(
    cells: Cells, total: Bools, counts: CountRanges, bands: Sequence[AgeBand]
) -> None:
    """Rows for all ages are no mere total if the bands are for some ages, and hold far less."""
    ages, name = age_words(bands), cells.roles.age
    if (
        ages
        and name is not None
        and counts.low[~total].sum() < _MOST_OF_TOTAL * counts.low[total].sum()
    ):
        whole, part = (cells.label(name, "age")[which].iloc[0] for which in (total, ~total))
        note(
            AGES_IN_DOUBT,
            f"Column {name!r} has rows for {whole!r}, and others that cover only ages {ages}. "
            f"Choose with where={{{name!r}: {whole!r}}} in "
            f"sa.read_counts, or with {part!r} and the other bands.",
            Gravity.MISLEADING,
        )


def _note_open_band(labels: Sequence[object], bands: Sequence[AgeBand | None]) -> None:
    """Fine lower bounds that stop early have usually been filtered, and the last is not open."""
    for label, band in zip(labels, bands, strict=True):
        is_early = band and np.isinf(band.stop) and band.start < 75 and is_bare_age(label)
        if band and is_early and len(labels) > _FEW_BANDS:
            note(
                "last-band-read-as-open",
                f"The ages were read as lower bounds, so the last band is {band.label}. If older "
                "people were left out, write it with its end, such as "
                f"'{band.start:g}-{band.start + 4:g}'.",
                Gravity.MISLEADING,
            )
