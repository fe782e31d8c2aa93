"""From a `Fit`, or the options of one, through chunks of draws, to a verb's columns."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

import geopandas as gpd
import numpy as np

from smallarea_geo._arrays import Bools, Floats, Ints
from smallarea_geo._choices import Posterior
from smallarea_geo._errors import InputError, name_some
from smallarea_geo._notes import concerning, tell
from smallarea_geo._options import as_names
from smallarea_geo._parallel import progress, run_tasks
from smallarea_geo.fitting.alignment import align
from smallarea_geo.fitting.data.options import FitOptions, check_known, check_request
from smallarea_geo.fitting.models import GroupModel
from smallarea_geo.fitting.periods import align_periods, one_period
from smallarea_geo.fitting.result import Fit, check_draws
from smallarea_geo.fitting.state import FitState, fit_measured, fit_request
from smallarea_geo.inputs.counts.stated import Counts
from smallarea_geo.inputs.groups import split_groups
from smallarea_geo.inputs.sources import check_layer
from smallarea_geo.results.flags import SEPARATOR
from smallarea_geo.results.write import Answer, Group, attach, check_name

FEWEST_DRAWS = 40  # one draw in each tail of a 95% interval
_MANY_AREAS, _JOINED_NUMBERS = 5_000, 2_000_000
_REPORTING = {"within", "per", "level", "seed"}
_AIMING = {"at", "target", "measure"}


class Tally(Protocol):
    """What a verb keeps of one group's draws."""

    def add(self, chunk: Floats) -> None:
        """Take in draws of the measure in its published unit, as (draws, the group's areas)."""

    def answer(self) -> Answer:
        """The group's columns. A ``flag`` among them is added to the model's own."""


@dataclass(frozen=True)
class AlignedFit:
    """A fit on a layer. `position` gives each row's place in the layer that was measured.

    With ``at="all"`` the layer has a row for each area and period, and `period` gives its cell.
    """

    state: FitState
    layer: gpd.GeoDataFrame
    position: Ints
    left_out: Bools | None = None
    period: Ints | None = None

    @classmethod
    def of(cls, state: FitState, gdf: gpd.GeoDataFrame | None = None) -> "AlignedFit":
        """The fit on a layer, by default the one that was measured."""
        if state.target.every_period:
            layer, position, period = align_periods(state, gdf)
            return cls(state, layer, position, period=period)
        if gdf is None:
            return cls(state, state.measured.layer, np.arange(len(state.flags)))
        return cls(state, *align(state, gdf))

    @property
    def usual_draws(self) -> int:
        """The number of draws if the user names none."""
        # 2,000 make a probability good to about 0.015. Very large maps trade some of that for time.
        return 1000 if any(len(group.rows) > 20_000 for group in self.state.groups) else 2000

    def without(self, rows: Bools, flag: str) -> "AlignedFit":
        """The same fit, with these rows of the layer left out of the draws under this flag."""
        flags = self.state.flags.copy()
        flags[self.position[rows]] = flag
        return replace(self, state=replace(self.state, flags=flags), left_out=rows)

    def in_models(self) -> Ints:
        """Each row's model, and its position among that model's areas; -1 if it is in none."""
        found = np.full((2, len(self.state.flags)), -1)
        for number, model in enumerate(self.state.groups):
            found[0, model.rows], found[1, model.rows] = number, np.arange(len(model.rows))
        return found[:, self.position]

    def groups(self) -> list[Group]:
        """The sets of rows that are compared, in the fit's own order."""
        measured, request = self.state.measured, self.state.request
        order = np.argsort(np.argsort(measured.order)[self.position])
        by = [*as_names(request.by), *[request.time_name] * (self.period is not None)]
        return split_groups(self.layer, order, request.within, by)


def place_fit(
    verb: Callable[..., object],
    gdf: gpd.GeoDataFrame,
    cases: str | Sequence[str] | Counts | Fit,
    population: str | Sequence[str],
    fit: Fit | None,
    options: Mapping[str, Any],
    *,
    name: str | None,
    n_jobs: int | None,
) -> AlignedFit:
    """Find a given fit's areas in the layer, or fit the layer with the options."""
    check_layer(gdf)
    check_name(gdf, verb.__name__, name)
    check_known(options, verb)
    if isinstance(cases, Fit) and fit is None:
        fit, cases = cases, "cases"
    if fit is None:
        request = FitOptions(cases, population, **options)  # type: ignore[arg-type]
        areas = one_period(gdf, request)
        return AlignedFit.of(fit_request(areas, request, n_jobs), None if areas is gdf else gdf)
    if not isinstance(fit, Fit):
        raise InputError(f"fit= takes the result of sa.fit(), not a {type(fit).__name__}.")
    if isinstance(cases, Counts):
        cases, options = "cases", {**options, "data": cases}
    counted: dict[str, Any] = {"cases": cases, "population": population}
    given = {key: value for key, value in counted.items() if as_names(value) != [key]}
    given |= {key: options[key] for key in sorted(set(options) - _REPORTING - _AIMING)}
    if fixed := [key for key, value in given.items() if not fit._state.was_given(key, value)]:
        raise InputError(
            f"The model is already fitted, so {name_some(f'{each}=' for each in fixed)} cannot "
            "change it. Give such options to fit(), or leave out the Fit."
        )
    changes = {key: value for key, value in options.items() if key not in given}
    return AlignedFit.of(_adjust(fit._state, changes, n_jobs), gdf)


def _adjust(state: FitState, options: Mapping[str, Any], n_jobs: int | None) -> FitState:
    """The same model, reported or aimed differently."""
    # The parents stay those of the model, which another within= does not change.
    request = replace(state.request, **options, parent=state.request.parents)
    check_request(request)
    if not all(state.was_given(key, options[key]) for key in set(options) & _AIMING):
        same_model = replace(request, within=state.request.within)
        state = fit_measured(state.measured, state.data_notes, same_model, n_jobs)
    return replace(state, request=request)


def tally_draws(
    placed: AlignedFit,
    make_tally: Callable[[Floats], Tally],
    *,
    draws: int,
    posterior: Posterior,
    seed: int,
    n_jobs: int | None,
) -> tuple[list[Group], list[Answer]]:
    """Pass each group's draws through a tally, made from the sizes of the group's areas.

    A size is the area's people or expected cases, or 1 for survey means. Rows that are in no
    model form groups of their own, with a flag alone.
    """
    state = placed.state
    check_draws(state, "draws", draws, posterior, seed, FEWEST_DRAWS)
    model_of, area_of = placed.in_models()
    if placed.period is not None:
        area_of += placed.period * np.array([*(len(m.rows) for m in state.groups), 0])[model_of]
    if placed.left_out is not None:
        model_of[placed.left_out] = -1

    members: dict[int, list[Group]] = {}
    for group in placed.groups():
        for number in np.unique(model_of[group.rows]):
            rows = group.rows[model_of[group.rows] == number]
            rows = rows[np.argsort(area_of[rows], kind="stable")]  # as the draws come
            members.setdefault(number, []).append(replace(group, rows=rows))
    left_out = members.pop(-1, [])
    tasks = [
        (state.groups[number], [(g.label, area_of[g.rows]) for g in groups])
        for number, groups in members.items()
    ]
    run = partial(_tally, make_tally, draws, posterior, seed, state.multiplier)
    answers = [answer for each in run_tasks(run, tasks, "draws", n_jobs) for answer in each]
    groups = [*(group for each in members.values() for group in each), *left_out]
    answers += [Answer({})] * len(left_out)
    flags = state.flags[placed.position]
    return groups, [flagged(a, flags[g.rows]) for g, a in zip(groups, answers, strict=True)]


def _tally(
    make_tally: Callable[[Floats], Tally],
    draws: int,
    posterior: Posterior,
    seed: int,
    multiplier: float,
    task: tuple[GroupModel, Sequence[tuple[str, Ints]]],
) -> list[Answer]:
    model, groups = task
    weights, (sizes, chunks) = model.sizes(posterior), model.draws(draws, seed, posterior)
    tallies = [make_tally(weights[areas]) for _, areas in groups]
    is_whole = len(groups) == 1 and np.array_equal(groups[0][1], np.arange(len(weights)))
    for chunk in _joined(progress(chunks, "draws", len(sizes))):
        chunk *= multiplier
        for tally, (_, areas) in zip(tallies, groups, strict=True):
            tally.add(chunk if is_whole else chunk.take(areas, axis=1))
    answers = []
    for tally, (label, _) in zip(tallies, groups, strict=True):
        with concerning(label):
            answers.append(tally.answer())
    return answers


def _joined(chunks: Iterable[Floats]) -> Iterator[Floats]:
    """A large map's chunks hold a few draws each, and are tallied faster several at a time."""
    held: list[Floats] = []
    for chunk in chunks:
        held.append(chunk)
        if chunk.shape[1] < _MANY_AREAS or len(held) * chunk.size >= _JOINED_NUMBERS:
            yield np.concatenate(held) if held[1:] else chunk
            held = []
    if held:
        yield np.concatenate(held)


def flagged(answer: Answer, flags: np.ndarray) -> Answer:
    """The answer, with the model's flags ahead of its own."""
    if "flag" in answer.columns:
        own = np.broadcast_to(np.array(answer.columns["flag"], dtype=object), flags.shape)
        flags = np.array(
            [SEPARATOR.join(filter(None, pair)) for pair in zip(flags, own, strict=True)], object
        )
    return replace(answer, columns={**answer.columns, "flag": flags})


def attach_tallies(
    placed: AlignedFit,
    verb: str,
    tallied: tuple[Sequence[Group], Sequence[Answer]],
    *,
    name: str | None,
    info: Mapping[str, object],
) -> gpd.GeoDataFrame:
    """Put the answers on the layer, with the model's settings and its caveats."""
    state = placed.state
    tell(state.notes, first=True)
    return attach(
        placed.layer,
        verb,
        *tallied,
        name=name,
        labels=state.measured.labels[placed.position],
        info={**info, **state.info()},
    )
