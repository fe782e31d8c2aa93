"""What in a table of periods would pass for a change in the rate, though it is none."""

from itertools import pairwise

import numpy as np

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo._errors import count_of, name_some
from smallarea_geo._notes import Gravity, note
from smallarea_geo.fitting.data.counts import Measurements
from smallarea_geo.inputs.values.periods import read_periods
from smallarea_geo.models.likelihoods import Poisson

_MANY_CASES = 50  # a judgement: chance does not take so many to none in one step


def note_false_changes(measured: Measurements, order: Ints) -> None:
    """Check the counts of these periods, which are positions in `series_names` in order of time."""
    if measured.estimates is None and isinstance(counts := measured.likelihood, Poisson):
        people = _by_period(measured, counts.size, order)
        shown = _by_period(measured, counts.low * (counts.low == counts.high), order)
        _note_spans([measured.series_names[i] for i in order], people)
        _note_breaks(measured, shown, _by_period(measured, counts.high, order), people)


def note_fixed_people(measured: Measurements, order: Ints) -> None:
    """Point out one population that serves for every period."""
    if measured.estimates is not None or not isinstance(counts := measured.likelihood, Poisson):
        return
    cell = measured.area * len(measured.weights) + measured.band
    people = np.zeros(cell.max(initial=0) + 1)
    people[cell] = counts.size
    repeats = len(cell) > np.count_nonzero(people)
    if len(order) > 2 and repeats and np.allclose(counts.size, people[cell], rtol=1e-9):
        note(
            "population-fixed",
            "The population is the same in every period, so these are trends in the number of "
            "cases: growth and ageing will pass for a rise. Give each period its own population.",
            Gravity.MISLEADING,
        )


def _by_period(measured: Measurements, values: Floats, order: Ints) -> Floats:
    shape = len(measured.layer), len(measured.series_names)
    sums = np.bincount(measured.area * shape[1] + measured.series, values, shape[0] * shape[1])
    return np.asarray(sums, dtype=float).reshape(shape)[:, order]


def _note_spans(names: list[object], people: Floats) -> None:
    """Person-years grow with a span's length. One year's people do not."""
    lengths = [period.years if period else None for period in read_periods(names)]
    steps = [
        np.log(after / before) if before and after else 0 for before, after in pairwise(lengths)
    ]
    if not any(steps):
        return
    at = int(np.abs(steps).argmax())
    before, after = people[people[:, at : at + 2].all(axis=1), at : at + 2].T
    if len(before) and np.median(np.log(after / before)) / steps[at] < 0.5:
        note(
            "spans-without-person-years",
            f"{names[at]} and {names[at + 1]} differ in length, but their populations do not. If "
            "the cases are sums over the years, that will pass for a change in the rate: multiply "
            "each population by its number of years.",
            Gravity.MISLEADING,
        )


def _note_breaks(measured: Measurements, shown: Floats, most: Floats, people: Floats) -> None:
    """A period that an area did not report is read as having few cases, if it has people."""
    # A neighbour must be far above the `most` that suppression could hide.
    bar = np.where((shown == 0) & (people > 0), np.maximum(3 * most, _MANY_CASES), np.inf)
    broken = ((shown[:, :-1] >= bar[:, 1:]) | (shown[:, 1:] >= bar[:, :-1])).any(axis=1)
    if names := list(dict.fromkeys(measured.labels[broken])):
        note(
            "cases-break-off",
            f"In {count_of(len(names), 'area')} ({name_some(names)}), a period with no case shown "
            f"is next to one with {_MANY_CASES} or more, and was read as having few or none. If it "
            "was not reported, the trend is wrong: leave its population out as well.",
            Gravity.MISLEADING,
        )
