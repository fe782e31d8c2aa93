"""Standard populations, matched to a table's age bands by their bounds.

``standards.csv`` holds the published standards, one a column. A weight runs from its row's age
to that of the column's next weight, and the last band is open.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import compress, pairwise
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo._errors import InputError, name_some
from smallarea_geo._notes import Gravity, note
from smallarea_geo._options import check_choice
from smallarea_geo.inputs.values.ages import AgeBand, join_bands, read_ages
from smallarea_geo.inputs.values.numbers import read_numbers

Standard: TypeAlias = str | Mapping[str, float] | Mapping[int, float] | pd.Series


@dataclass(frozen=True)
class CommonBands:
    """The bands that a table and a standard share.

    `position` gives each table band's place among them, or -1 if the standard lacks it.
    `weights` sum to 1; they are None where the table's own population is the standard. `worth` is
    what a case in each band counts for, besides its weight.
    """

    bands: tuple[AgeBand, ...]
    position: Ints
    weights: Floats | None
    worth: Floats | float = 1.0

    def valued(self, worth: Floats) -> "CommonBands":
        """Only the bands in which a case is worth something."""
        kept = worth > 0
        place = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)
        weights = None if self.weights is None else self.weights[kept]
        weights = None if weights is None else weights / (weights.sum() or 1)
        bands = tuple(compress(self.bands, kept))
        return CommonBands(bands, place[self.position], weights, worth[kept])


@cache
def _published() -> dict[str, dict[AgeBand, float]]:
    table = pd.read_csv(Path(__file__).with_suffix(".csv"), index_col="age_from")
    standards = {}
    for name in table.columns:
        weights = table[name].dropna()
        bands = [AgeBand(*bounds) for bounds in pairwise([*weights.index, math.inf])]
        standards[name] = dict(zip(bands, weights, strict=True))
    return standards


def _read_standard(standard: Standard | None) -> dict[AgeBand, float] | None:
    if standard is None:
        return None
    if isinstance(standard, Mapping | pd.Series):
        given = pd.Series(dict(standard.items()), name="standard")
        weights = read_numbers(given, "standard")
        if not (weights >= 0).all() or not weights.sum() > 0:
            raise InputError("standard= needs a weight of 0 or more for every age, not all zero.")
        merged: dict[AgeBand, float] = {}
        for band, weight in zip(read_ages(list(given.index), "standard"), weights, strict=True):
            if band is not None:
                merged[band] = merged.get(band, 0) + weight
        return merged
    check_choice("standard", standard, [*_published(), "internal"])
    return _published().get(standard)


def match_standard(table: Sequence[AgeBand], standard: Standard | None) -> CommonBands:
    """Merge a table's bands (in order) and a standard's to the bands that they have in common."""
    weights = _read_standard(standard)
    if weights is None:
        return CommonBands(tuple(table), np.arange(len(table)), None)
    covered = [band for band in table if any(band.overlaps(other) for other in weights)]
    bands = join_bands(covered, weights)
    shares = np.array([_weight_of(band, weights) for band in bands])
    if not shares.sum() > 0:
        raise InputError(
            f"The standard ({_labels(weights)}) has no weight at the table's ages "
            f"({_labels(table)}). Give a standard= that covers them."
        )
    position = [
        next((i for i, common in enumerate(bands) if band.overlaps(common)), -1) for band in table
    ]
    _note_mismatches(table, covered, bands, weights)
    return CommonBands(tuple(bands), np.array(position), shares / shares.sum())


def pool_bands(table: Sequence[AgeBand]) -> CommonBands:
    """All of a table's bands as one."""
    whole = AgeBand(table[0].start, table[-1].stop)
    return CommonBands((whole,), np.zeros(len(table), dtype=int), np.ones(1))


def _labels(bands: Sequence[AgeBand] | Mapping[AgeBand, float]) -> str:
    return name_some(band.label for band in sorted(bands))


def _weight_of(band: AgeBand, standard: Mapping[AgeBand, float]) -> float:
    """The standard's weight inside a band. A closed band cut short counts by its years."""
    total = 0.0
    for each, weight in standard.items():
        if band.overlaps(each):
            years = min(band.stop, each.stop) - max(band.start, each.start)
            total += weight if math.isinf(each.stop) else weight * years / (each.stop - each.start)
    return total


def _note_mismatches(
    table: Sequence[AgeBand],
    covered: Sequence[AgeBand],
    bands: Sequence[AgeBand],
    standard: Mapping[AgeBand, float],
) -> None:
    """Say where the match changed more than a user would assume."""
    if outside := [band for band in table if band not in covered]:
        note(
            "ages-not-in-standard",
            f"Ages {_labels(outside)} are not in the standard and were left out.",
        )
    if gaps := [AgeBand(a.stop, b.start) for a, b in pairwise(bands) if a.stop < b.start]:
        note(
            "ages-absent",
            f"The table has no rows for ages {_labels(gaps)}: the rates leave them out.",
        )
    coarse = [
        band
        for band in bands
        if band not in table and sum(band.overlaps(each) for each in standard) > 1
    ]
    if coarse:
        note(
            "bands-merged",
            f"The table's age bands cut across the standard's, so ages {_labels(coarse)} were "
            "merged and are not adjusted for. Give standard= as a mapping with the table's bands.",
        )
    edges = {edge for each in standard for edge in (each.start, each.stop)}
    open_from = min((each.start for each in standard if math.isinf(each.stop)), default=math.inf)
    cut = [b for b in bands if b.start not in edges or (b.stop not in edges and b.stop < open_from)]
    if cut:
        note(
            "band-cut",
            f"Ages {_labels(cut)} start or end inside a band of the standard, which was weighted "
            "by the years covered. For exact weights give standard= as a mapping.",
        )
    if beyond := [b for b in bands if b.stop > max(edges) or b.start < min(edges)]:
        note(
            "ages-beyond-standard",
            f"Ages {_labels(beyond)} reach beyond the standard's: check standard=.",
            Gravity.MISLEADING,
        )
