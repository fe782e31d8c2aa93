"""The inner loops of a scan, compiled by numba.

A centre's windows are a walk: each step adds an area to the window or takes one out. The steps of
centre i are ``starts[i]`` to ``starts[i + 1]`` of `areas` and `moves`. Counts are cumulative in
time, from a first entry of zero, so a span of periods ``(first, stop)`` is one subtraction.
`people` is the map's population under the binomial model, and 0 under Poisson's.
"""

from collections.abc import Callable
from math import log, sqrt
from typing import Any

import numba
import numpy as np

from smallarea_geo._arrays import Floats, Ints

TEST, ADD, REMOVE = 1, 0, -1  # TEST adds an area that completes a window
INDEX_BITS = 24  # the low bits of a sort key hold the area, and the rest its distance
BLOCK = 64  # simulations come in multiples of this, which fill the processor's vectors
LEAP = 8  # steps
_FEWEST_CASES = 2  # in a high cluster, as in SaTScan
_ROUNDING = 1e-6  # well above that of float32, so that the screen never hides a record


def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    try:
        return numba.njit(nogil=True, error_model="numpy", cache=True)(function)
    except RuntimeError:  # no folder for the cache can be written
        return numba.njit(nogil=True, error_model="numpy")(function)


@_compiled
def walk_circles(
    keys: Ints, size: Floats, most_size: float, most_areas: int, reach: int, tie: int,
    starts: Ints, areas: Ints, moves: Ints,
) -> None:  # fmt: skip
    """Fill in the walks from each centre's sorted keys. Areas at one distance enter together."""
    end, width = 0, keys.shape[1]
    for centre in range(len(keys)):
        step, held = end, 0.0
        for rank in range(min(width, most_areas)):
            area = keys[centre, rank] & ((1 << INDEX_BITS) - 1)
            distance = keys[centre, rank] >> INDEX_BITS
            held += size[area]
            if held > most_size or distance > reach:
                break
            areas[step], moves[step] = area, ADD
            step += 1
            if rank + 1 == width or (keys[centre, rank + 1] >> INDEX_BITS) - distance > tie:
                moves[step - 1], end = TEST, step
        starts[centre + 1] = end


@_compiled
def walk_connected(
    near: Ints, links: Ints, size: Floats, most_size: float, stack: Ints, areas: Ints, moves: Ints
) -> int:
    """Walk through each connected set that holds ``near[0]`` once, and count the steps.

    `links` has each near area's neighbours as bits. A row of `stack` holds the areas still to be
    tried at that depth, those that are in or ruled out, and the one that was added.
    """
    step, depth, held = 0, 0, 0.0
    stack[0, 0], stack[0, 1] = 1, 0
    while depth or stack[0, 0]:
        if not stack[depth, 0]:
            areas[step], moves[step] = stack[depth, 2], REMOVE
            held -= size[stack[depth, 2]]
            step, depth = step + 1, depth - 1
            continue
        bit = 0
        while not stack[depth, 0] >> bit & 1:
            bit += 1
        stack[depth, 0] ^= 1 << bit
        stack[depth, 1] |= 1 << bit
        if held + size[near[bit]] <= most_size:
            areas[step], moves[step] = near[bit], TEST
            held += size[near[bit]]
            stack[depth + 1, 0] = (stack[depth, 0] | links[bit]) & ~stack[depth, 1]
            stack[depth + 1, 1], stack[depth + 1, 2] = stack[depth, 1], near[bit]
            step, depth = step + 1, depth + 1
    return step


@_compiled
def _term(observed: float, expected: float) -> float:
    return observed * log(observed / expected) if observed > 1e-9 else 0.0


@_compiled
def _log_ratio(cases: float, expected: float, total: float, people: float) -> float:
    if expected < cases < _FEWEST_CASES:
        return 0.0
    ratio = _term(cases, expected) + _term(total - cases, total - expected)
    if people:
        inside, well = expected * people / total, people - total
        ratio += _term(inside - cases, inside - expected)
        ratio += _term(well - inside + cases, well - inside + expected)
    return ratio


@_compiled
def _curvature(cases: float, expected: float, total: float, people: float) -> float:
    """The log ratio's second derivative in `cases`; infinite where there cannot be so many."""
    least = min(cases, total - cases)
    curvature = total / (cases * (total - cases))
    if people:
        inside = expected * people / total - cases
        outside = people - total - inside
        least = min(least, min(inside, outside))
        curvature += (people - total) / (inside * outside)
    return curvature if least > 0 else np.inf


@_compiled
def best_windows(
    starts: Ints, areas: Ints, moves: Ints, cases: Floats, expected: Floats, spans: Ints,
    total: float, people: float, sides: Floats, sums: Floats, best: Floats, place: Ints,
) -> None:  # fmt: skip
    """Fill in each centre's largest log ratio on the real map, and the step and span that give it.

    `sides` holds 1 for high rates and -1 for low ones. `sums` is room for two rows of counts.
    """
    for centre in range(len(starts) - 1):
        for time in range(cases.shape[1]):
            sums[0, time] = sums[1, time] = 0.0
        for step in range(starts[centre], starts[centre + 1]):
            area, sign = areas[step], -1.0 if moves[step] == REMOVE else 1.0
            for time in range(1, cases.shape[1]):
                sums[0, time] += sign * cases[area, time]
                sums[1, time] += sign * expected[area, time]
            for span in range(len(spans) if moves[step] == TEST else 0):
                first, stop = spans[span, 0], spans[span, 1]
                seen, due = sums[0, stop] - sums[0, first], sums[1, stop] - sums[1, first]
                away = max((seen - due) * sides[0], (seen - due) * sides[-1])
                if away <= 1e-9 or not 1e-12 < due / total < 1 - 1e-12:
                    continue
                # The log ratio is never above Pearson's statistic, which needs no logarithm.
                if away * away * _curvature(due, due, total, people) > best[centre]:
                    ratio = _log_ratio(seen, due, total, people)
                    if ratio > best[centre] + 1e-9:
                        best[centre] = ratio
                        place[centre, 0], place[centre, 1] = step - starts[centre], span


@_compiled
def _slope(
    least: float, most: float, side: float, top: float, total: float, people: float
) -> float:
    """√K, such that K d² / 2 bounds the log ratio of any window that expects `least` to `most`.

    Here d is the cases' distance from what is expected, as far as `top` / √K. The curvature is
    convex, so two thirds of it at the start and one third at the end is such a K. So is Pearson's,
    twice that at the start.
    """
    near = max(_curvature(least, least, total, people), _curvature(most, most, total, people))
    away = side * top / sqrt(near)
    far = max(
        _curvature(least + away, least, total, people), _curvature(most + away, most, total, people)
    )
    return sqrt(min(2 * near, (2 * near + max(near, far)) / 3)) * (1 + _ROUNDING)


@_compiled
def _eight(row: Ints, at: int) -> tuple[int, ...]:
    """`LEAP` values as a tuple, which no write can change, so that a loop on it is vectorised."""
    first = row[at], row[at + 1], row[at + 2], row[at + 3]
    return first + (row[at + 4], row[at + 5], row[at + 6], row[at + 7])  # noqa: RUF005


@_compiled
def _leap(
    areas: Ints, step: int, maps: Ints, floors: Ints, up: float, down: float, roots: Floats,
    sums: Ints,
) -> bool:  # fmt: skip
    """Add several areas at once, unless a map may set a record on the way.

    The sums stay in registers, and `floors` are the windows' expected cases, rounded down.
    """
    passed, rise, fall = False, np.float32(up), np.float32(down)
    rows, dues = _eight(areas, step), _eight(floors, 0)
    for run in range(maps.shape[2]):
        seen, peak, trough = sums[1, run], np.int32(0), np.int32(0)
        for each in range(LEAP):
            seen = np.int32(seen + maps[rows[each], 0, run])
            away = np.int32(seen - dues[each])
            peak, trough = max(peak, away), min(trough, away)
        sums[1, run] = seen
        depth = np.float32(np.int32(1 - trough))
        passed |= (np.float32(peak) * rise > roots[run]) | (depth * fall > roots[run])
    for each in range(LEAP if passed else 0):
        area = areas[step + each]
        for run in range(maps.shape[2]):
            sums[1, run] -= maps[area, 0, run]
    return not passed


@_compiled
def raise_records(
    starts: Ints, areas: Ints, moves: Ints, maps: Ints, expected: Floats, spans: Ints,
    total: float, people: float, sides: Floats, records: Floats, roots: Floats,
    sums: Ints, dues: Floats, floors: Ints,
) -> None:  # fmt: skip
    """Raise each simulated map's record to its largest log ratio in these windows.

    The maps lie side by side on the last axis, so an area is added to all at once. A logarithm is
    taken only where `_slope`'s bound passes the map's record, whose √(2 × record) is in `roots`.
    The last three arrays are room to work in.
    """
    times, runs, top = maps.shape[1], maps.shape[2], 0.0
    for run in range(runs):
        top = max(top, roots[run])
    for centre in range(len(starts) - 1):
        for time in range(times + 1):
            dues[time] = 0.0
            for run in range(runs):
                sums[time, run] = 0
        step, end = starts[centre], starts[centre + 1]
        # Only circles leap: their walks, unlike the flexible ones, do not end with a removal.
        can_leap = times == 1 and end > step and moves[end - 1] != REMOVE
        next_leap = step + LEAP if can_leap else end
        while step < end:
            if step >= next_leap and step + LEAP <= end:
                due = dues[1]
                for each in range(LEAP):
                    due += expected[areas[step + each], 1]
                    floors[each] = int(due)
                up = _slope(dues[1], due, 1.0, top, total, people) if sides[0] > 0 else 0.0
                down = _slope(dues[1], due, -1.0, top, total, people) if sides[-1] < 0 else 0.0
                if _leap(areas, step, maps, floors, up, down, roots, sums):
                    step, dues[1] = step + LEAP, due
                    continue
                next_leap = step + LEAP
            area, move, step = areas[step], moves[step], step + 1
            for time in range(times):
                if move == REMOVE:
                    dues[time + 1] -= expected[area, time + 1]
                    for run in range(runs):
                        sums[time + 1, run] -= maps[area, time, run]
                else:
                    dues[time + 1] += expected[area, time + 1]
                    for run in range(runs):
                        sums[time + 1, run] += maps[area, time, run]
            for span in range(len(spans) if move == TEST else 0):
                first, stop = spans[span, 0], spans[span, 1]
                due = dues[stop] - dues[first]
                for each in range(len(sides) if 1e-12 < due / total < 1 - 1e-12 else 0):
                    side = sides[each]
                    slope = np.float32(side * _slope(due, due, side, top, total, people))
                    origin = np.float32(due * (1 - side * _ROUNDING))
                    least = np.int32(_FEWEST_CASES if side > 0 else 0)
                    passed = False
                    for run in range(runs):
                        seen = np.int32(sums[stop, run] - sums[first, run])
                        passed |= (seen >= least) & (
                            (np.float32(seen) - origin) * slope > roots[run]
                        )
                    for run in range(runs if passed else 0):
                        seen = np.int32(sums[stop, run] - sums[first, run])
                        if (np.float32(seen) - origin) * slope > roots[run]:
                            ratio = _log_ratio(float(seen), due, total, people)
                            if ratio > records[run] and side * (seen - due) > 0:
                                records[run], roots[run] = ratio, sqrt(2 * ratio)
                                top = max(top, roots[run])
