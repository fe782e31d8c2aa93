"""The age bands that a table of cases and a table of populations have in common."""

from collections.abc import Sequence

from smallarea_geo._errors import InputError, name_some
from smallarea_geo._notes import Gravity, note
from smallarea_geo.inputs.join.tables import JoinTable
from smallarea_geo.inputs.values.ages import AgeBand, is_covered, join_bands, years_covered

ALL_AGES = [AgeBand(0)]
_STEEPEST = 4  # deaths from most causes change by less than this factor from one band to the next


def common_bands(
    cases: JoinTable, people: JoinTable, complete: bool, most: float | None
) -> list[AgeBand]:
    """The population's bands, joined wherever one band of cases reaches into two of them.

    Ages beyond those of the cases stay only if the cases are `complete`: no row means no case.
    They also stay if counts up to `most` were omitted, and the nearest band has so few rows, or
    such small counts, that the next may well have none.
    """
    if ALL_AGES in (cases.bands, people.bands):
        if cases.bands != people.bands:
            note("ages-pooled", "Only one of the two tables has ages, so all ages were pooled.")
        return ALL_AGES
    _check_cover(cases.bands, people.bands)
    bands = join_bands(people.bands, cases.bands)
    span = [AgeBand(cases.bands[0].start, cases.bands[-1].stop)]
    beyond = [band for band in bands if not is_covered(band, span)]
    if cases.entries.single_years:  # nobody needs a row for each single year up to 100
        beyond = [band for band in beyond if not years_covered(band, span)]
        _note_heaped_ages(cases, [band for band in bands if years_covered(band, span)])
    if most is not None and not complete and (vanished := _vanished(cases, beyond, most)):
        beyond = [band for band in beyond if band not in vanished]
        note(
            "ages-vanished",
            f"No area has a row of cases at ages {_labels(vanished)}, which were read as small "
            "counts left out. If those ages were not studied, drop them from the population.",
        )
    if beyond and not complete:
        bands = [band for band in bands if band not in beyond]
        note(
            "ages-not-in-cases",
            f"Left out, as the table of cases does not cover them: ages {_labels(beyond)}. If "
            "there were no cases at those ages, give missing='zero'.",
        )
    elif beyond and not cases.entries.single_years:
        note(
            "ages-read-as-no-cases",
            f"The cases do not cover ages {_labels(beyond)}, which were read as having none. If "
            "those ages were not studied, drop them from the population.",
            Gravity.MISLEADING,
        )
    if not any(years_covered(band, cases.bands) for band in bands):
        raise InputError(
            f"The cases (ages {_labels(cases.bands)}) and the population (ages "
            f"{_labels(people.bands)}) have no age band in common. Check age=."
        )
    return bands


def _vanished(cases: JoinTable, beyond: Sequence[AgeBand], most: float) -> list[AgeBand]:
    area = cases.entries.area[cases.entry]
    sparse = [
        2 * len(set(area[cases.band == edge])) < len(set(area))
        or cases.counts.low[cases.band == edge].max(initial=0) < _STEEPEST * most
        for edge in (0, len(cases.bands) - 1)
    ]
    return [band for band in beyond if sparse[band.start >= cases.bands[0].start]]


def _check_cover(cases: list[AgeBand], people: list[AgeBand]) -> None:
    outside = [band for band in cases if not years_covered(band, people)]
    for band in cases:
        if band not in outside and not is_covered(band, people):
            raise InputError(
                f"The cases aged {band.label} reach beyond the ages of the population "
                f"({_labels(people, 25)}). Give populations for all those ages, or leave out "
                "those cases."
            )
    if outside:
        note(
            "cases-without-population",
            f"Left out, having no population: the cases aged {_labels(outside)}.",
        )


def _note_heaped_ages(cases: JoinTable, bands: list[AgeBand]) -> None:
    """A note if many cases have a few ages far apart, with whole bands empty between them."""
    span = cases.bands[-1].stop - cases.bands[0].start
    heaped = len(cases.entry) >= 10 * len(cases.bands) and span > 4 * len(cases.bands)
    if not heaped or all(years_covered(band, cases.bands) for band in bands):
        return
    note(
        "ages-read-as-single-years",
        f"The cases' ages ({_labels(cases.bands)}) were read as single years. If they are the "
        "starts of bands, write them as bands, such as '18-44'.",
        Gravity.MISLEADING,
    )


def _labels(bands: Sequence[AgeBand], most: int = 5) -> str:
    return name_some((band.label for band in bands), most)
