"""Finding a map's clusters, and testing them against the best of each simulated map."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from threading import Lock

import numpy as np

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo._parallel import progress, run_threads
from smallarea_geo.stats.scan.null_maps import ScanMap
from smallarea_geo.stats.scan.windows import Walks, Windows

_COUNTS_HELD = 100_000_000  # simulated counts in memory at once
_COUNTS_DRAWN = 4_000_000
_MOST_RUNS = 1024  # side by side; more would push a window's sums out of the fastest cache
_TASK_STEPS = 200_000  # small enough for a task's arrays to stay in the cache
_SAMPLED_CENTRES = 16
# Rough costs on one core, in seconds: a count added or tested, an area sorted, a number drawn.
_PER_COUNT, _PER_SORTED, _PER_DRAWN = 1e-10, 1e-8, 5e-8


@dataclass(frozen=True)
class Cluster:
    """Some areas, from the period `first` to the one before `stop`."""

    areas: Ints
    first: int
    stop: int
    log_ratio: float
    p_value: float


@dataclass(frozen=True)
class Search:
    """A scan of these counts, in every window and span of periods.

    `sides` holds 1 to look for high rates, and -1 for low ones.
    """

    counts: ScanMap
    windows: Windows
    spans: Ints
    sides: Sequence[float]
    simulations: int

    @cached_property
    def _start(self) -> int:
        """The first period in any span. A prospective scan needs only the last few."""
        return int(self.spans[:, 0].min())

    @property
    def _shape(self) -> tuple[int, int]:
        return len(self.counts.cases), self.counts.cases.shape[1] - self._start

    @cached_property
    def _steps(self) -> float:
        """The mean length of a centre's walk, from a few of them."""
        areas = self._shape[0]
        sample = np.unique(np.linspace(0, areas - 1, _SAMPLED_CENTRES).astype(int))
        return float(self.windows.walks(sample).starts[-1] / len(sample))

    @property
    def seconds(self) -> float:
        """About how long it takes on one core. It is counted, not timed, so it never varies."""
        areas, periods = self._shape
        sums = self._steps * (periods + len(self.spans) * len(self.sides)) / 2
        each_run = areas * sums * _PER_COUNT + self.counts.draw_cost * _PER_DRAWN
        sorting = areas * min(areas, 16 * self._steps) * _PER_SORTED
        return self.simulations * each_run + sorting * np.ceil(self.simulations / self._runs)

    def run(self, seed: int, n_jobs: int | None = None) -> list[Cluster]:
        """The clusters, the most likely first."""
        best, place, records = self._scan(np.random.default_rng(seed), n_jobs)
        return list(self._clusters(best, place, np.sort(records)))

    @property
    def _runs(self) -> int:
        """How many simulated maps are held at once."""
        from smallarea_geo.stats.scan.loops import BLOCK

        fitting = _COUNTS_HELD // int(np.prod(self._shape))
        return min(fitting // BLOCK * BLOCK or max(fitting, 1), _MOST_RUNS)

    def _cumulative(self, counts: Floats) -> Floats:
        sums = np.pad(counts[:, self._start :].cumsum(axis=1), ((0, 0), (1, 0)))
        return np.ascontiguousarray(sums, dtype=float)

    def _simulate(self, random: np.random.Generator, runs: int) -> Ints:
        """Cumulative counts by area, period and run, with the last run repeated to fill a block."""
        from smallarea_geo.stats.scan.loops import BLOCK

        cases = self.counts.cases
        width = runs + -runs % BLOCK if runs > BLOCK else runs
        # Half the bytes, where they suffice, make the loop quicker: it waits on memory.
        maps = np.empty((*self._shape, width), np.int16)
        step = max(_COUNTS_DRAWN // cases.size, 1)
        for done in range(0, runs, step):
            drawn = self.counts.draw(random, min(step, runs - done)).reshape(-1, *cases.shape)
            drawn = drawn[:, :, self._start :]
            drawn = drawn.cumsum(axis=2) if drawn.shape[2] > 1 else drawn
            if drawn.max() > np.iinfo(maps.dtype).max:
                maps = maps.astype(np.int32)
            maps[:, :, done : done + len(drawn)] = drawn.astype(maps.dtype).transpose(1, 2, 0)
        maps[:, :, runs:] = maps[:, :, runs - 1 : runs]
        return maps

    def _scan(self, random: np.random.Generator, n_jobs: int | None) -> tuple[Floats, Ints, Floats]:
        """Each centre's best ratio with its step and span, and each simulated map's best."""
        from smallarea_geo.stats.scan import loops

        counts, (areas, periods) = self.counts, self._shape
        cases, expected = self._cumulative(counts.cases), self._cumulative(counts.expected)
        spans, sides = self.spans - self._start, np.array(self.sides, dtype=float)
        whole = float(round(counts.total))
        dealt = expected * (whole / counts.total)
        best, place, lock = np.zeros(areas), np.zeros((areas, 2), np.int64), Lock()

        def observe(walks: Walks, rows: slice) -> None:
            loops.best_windows(
                *walks, cases, expected, spans, counts.total, counts.people, sides,
                np.empty((2, periods + 1)), best[rows], place[rows],
            )  # fmt: skip

        def race(walks: Walks, maps: Ints, records: Floats) -> None:
            # Starting from the others' records only saves work: a maximum has no order.
            with lock:
                own = records.copy()
            loops.raise_records(
                *walks, maps, dealt, spans, whole, counts.people, sides, own,
                np.sqrt(2 * own).astype(np.float32), np.empty((periods + 1, len(own)), np.int32),
                np.empty(periods + 1), np.empty(loops.LEAP, np.int32),
            )  # fmt: skip
            with lock:
                np.maximum(records, own, out=records)

        def batch(done: int) -> Floats:
            runs = min(self._runs, self.simulations - done)
            maps = self._simulate(random, runs)
            records = np.zeros(maps.shape[2])

            def task(rows: slice) -> None:
                walks = self.windows.walks(np.arange(rows.start, rows.stop))
                if not done:
                    observe(walks, rows)
                race(walks, maps, records)

            run_threads(task, self._tasks(), "scan: centres", n_jobs)
            return records[:runs]

        firsts = range(0, self.simulations, self._runs)
        rounds = progress(firsts, "scan: batches") if firsts[1:] else firsts
        return best, place, np.concatenate([batch(done) for done in rounds])

    def _tasks(self) -> list[slice]:
        areas = self._shape[0]
        work = max(self._steps * len(self.spans), min(areas, self.windows.most_areas) / 2, 1)
        size = max(int(_TASK_STEPS / work), 1)
        return [slice(first, min(first + size, areas)) for first in range(0, areas, size)]

    def _clusters(self, best: Floats, place: Ints, records: Floats) -> Iterator[Cluster]:
        """Each centre's best window, unless it shares an area with a better one.

        As in SaTScan, the list ends with the first that every simulated map matches.
        """
        # A tie with a simulated map counts against the cluster, whatever the rounding.
        matched = len(records) - np.searchsorted(records, best * (1 - 1e-9) - 1e-9)
        p_values, taken = (1 + matched) / (1 + len(records)), np.zeros(len(best), dtype=bool)
        for centre in np.lexsort((place[:, 0], -best.round(8))).tolist():
            if best[centre] <= 0 or (p_values[centre] == 1 and taken.any()):
                return
            if taken[centre]:
                continue
            areas = self.windows.members(centre, place[centre, 0])
            if not taken[areas].any():
                taken[areas] = True
                first, stop = self.spans[place[centre, 1]].tolist()
                yield Cluster(areas, first, stop, float(best[centre]), float(p_values[centre]))
