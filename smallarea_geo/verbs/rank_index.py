"""Ranks by an index of several measures, each from a model of its own."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial

import geopandas as gpd
import numpy as np

from smallarea_geo._arrays import Floats, Ints, Texts
from smallarea_geo._errors import InputError, name_some, suggest
from smallarea_geo._notes import concerning, tell, warns_once
from smallarea_geo._options import as_names, check_level, check_positive, check_true_or_false
from smallarea_geo._parallel import progress, run_tasks
from smallarea_geo.fitting.draws import FEWEST_DRAWS, AlignedFit, flagged, place_fit
from smallarea_geo.fitting.result import Fit, check_draws
from smallarea_geo.inputs.sources import check_layer
from smallarea_geo.models.areas.components import AreaModel, chunk_sizes, measure_draws
from smallarea_geo.results.flags import BORROWED, INCOMPLETE, SEPARATOR
from smallarea_geo.results.write import Answer, Group, attach, check_name
from smallarea_geo.stats.rank_index import weighted_scores
from smallarea_geo.verbs.rank import RankTally, check_quantiles
from smallarea_geo.verbs.shared.docstrings import shared_options

_INFO_LETTERS = 120  # of the list of measures, so that `info` fits a shapefile's 254

# Each measure's model; and each group's label, with its areas in each model as (measures, areas).
_Task = tuple[Sequence[Sequence[AreaModel]], Sequence[tuple[str, Ints]]]


@warns_once
@shared_options
def rank_index(
    gdf: gpd.GeoDataFrame,
    fits: Mapping[str, Fit],
    weights: Mapping[str, float] | None = None,
    *,
    higher_is_better: str | Collection[str] | Mapping[str, bool] = (),
    within: str | Sequence[str] | None = None,
    quantiles: int = 4,
    ascending: bool = True,
    draws: int | None = None,
    level: float = 0.95,
    name: str | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
) -> gpd.GeoDataFrame:
    """Rank the areas by a weighted sum of standardised measures, and say how certain that is.

    In each draw from the models, every measure becomes a z-score among the areas that are
    ranked together. Their weighted mean is the index, which is high where an area does badly.
    The draws of the index are then ranked as in `rank`. The models are drawn independently.

    Parameters
    ----------
    {shared_options}
    fits
        Each measure's name, and its `Fit` from `fit`.
    weights
        Each measure's name, and its weight. They are scaled to sum to 1, and by default equal.
    higher_is_better
        The names of the measures in which a high value is good, or True or False by name.
        Their z-scores change sign.
    within
        Standardise and rank each area among those that share this column of the layer. By
        default that of the fits.
    quantiles
        The number of groups of equal size: 4 for quartiles, 5 for quintiles.
    ascending
        Whether rank 1 is the lowest index, and so the area that does best.
    draws
        The number of posterior draws, as for `rank`.

    Returns
    -------
    A copy of the layer with the columns of `rank`, in which ``rank_est`` is the index.

    Examples
    --------
    >>> import smallarea_geo as sa
    >>> counties = sa.datasets.north_carolina()
    >>> early, late = counties.sa.fit("SID74", "BIR74"), counties.sa.fit("SID79", "BIR79")
    >>> out = counties.sa.rank_index({"early": early, "late": late}, {"early": 1, "late": 2})
    >>> int(out.set_index("NAME").loc["Scotland", "rank_quart"])
    4
    """
    signed = _signed_weights(fits, weights, higher_is_better)
    check_quantiles(quantiles)
    check_true_or_false(ascending=ascending)
    check_level(level)
    check_layer(gdf)
    check_name(gdf, "rank_index", name)
    placed = _place_all(gdf, {measure: fits[measure] for measure in signed}, within, name)
    first = placed[0]
    draws = first.usual_draws if draws is None else draws
    check_draws(first.state, "draws", draws, "joint", seed, FEWEST_DRAWS)

    ranked, tasks, left_out = _split(placed)
    tally = partial(RankTally, draws, level, quantiles, bool(ascending), seed)
    run = partial(_tally, tally, list(signed.values()), draws, seed)
    answers = [answer for each in run_tasks(run, tasks, "draws", n_jobs) for answer in each]
    groups, flags = [*ranked, *left_out], _joined_flags(placed)
    answers += [Answer({})] * len(left_out)
    answers = [flagged(a, flags[group.rows]) for group, a in zip(groups, answers, strict=True)]

    info = {"level": level, "quantiles": quantiles, "ascending": bool(ascending)}
    terms = ", ".join(f"{weight:.3g} × {measure}" for measure, weight in signed.items())
    listed = terms if len(terms.encode()) <= _INFO_LETTERS else f"{len(signed)} measures"
    about = {"measure": "index", "terms": listed, "label": first.state.measured.info.get("label")}
    labels = first.state.measured.labels[first.position]
    return attach(
        first.layer, "rank_index", groups, answers, name=name, labels=labels, info=info | about
    )


def _signed_weights(
    fits: Mapping[str, Fit],
    weights: Mapping[str, float] | None,
    higher_is_better: str | Collection[str] | Mapping[str, bool],
) -> dict[str, float]:
    """Each measure's share, negative if high is good, in an order that the user cannot change."""
    if not (isinstance(fits, Mapping) and fits and all(isinstance(f, Fit) for f in fits.values())):
        raise InputError(
            "fits= takes each measure's name and the result of sa.fit(), such as "
            "{'deaths': deaths_fit, 'smoking': smoking_fit}."
        )
    weights = dict.fromkeys(fits, 1.0) if weights is None else weights
    if not hasattr(weights, "keys"):
        raise InputError("weights= takes each measure's name and weight, such as {'deaths': 0.5}.")
    weights, good = dict(weights), higher_is_better
    if isinstance(good, bool | np.bool_):
        good = dict.fromkeys(fits, good)
    good = dict(good) if hasattr(good, "keys") else dict.fromkeys(as_names(good), True)  # type: ignore[arg-type]
    for option, names in (("weights", weights), ("higher_is_better", good)):
        for measure in names:
            if measure not in fits:
                raise InputError(
                    f"{option}= names {measure!r}, which is not in fits=. {suggest(measure, fits)}"
                )
    if lacking := [measure for measure in fits if measure not in weights]:
        raise InputError(f"weights= lacks {name_some(map(repr, lacking))}: give each a weight.")
    for measure in fits:
        check_positive(f"weights[{measure!r}]", weights[measure])
        check_true_or_false(higher_is_better=good.get(measure))
    total = sum(weights.values())
    return {m: weights[m] / total * (-1 if good.get(m) else 1) for m in sorted(fits, key=str)}


def _place_all(
    gdf: gpd.GeoDataFrame,
    fits: Mapping[str, Fit],
    within: str | Sequence[str] | None,
    name: str | None,
) -> list[AlignedFit]:
    """Find every fit's areas in one layer, and pass on what each fit has to tell."""
    requests = [fit._state.request for fit in fits.values()]
    if len({tuple(as_names(each.by)) for each in requests}) > 1:
        raise InputError("The fits differ in by=. Fit every measure with the same by=, or none.")
    if within is None and len({tuple(as_names(each.within)) for each in requests}) > 1:
        raise InputError("The fits differ in within=. Give within= here, to say which is meant.")
    if any(each.every_period for each in requests):
        raise InputError("An index is for one period. Fit each measure with one period in at=.")
    placed, options = [], {} if within is None else {"within": within}
    for measure, fit in fits.items():
        try:
            one = place_fit(rank_index, gdf, fit, "population", None, options, name=name, n_jobs=1)
        except InputError as error:
            raise InputError(f"For the measure {measure!r}: {error}") from None
        with concerning(str(measure)):
            tell(one.state.notes)
        placed.append(one)
        gdf = one.layer  # with by=, the first fit gives it a row for each area and value
    return placed


def _split(placed: Sequence[AlignedFit]) -> tuple[list[Group], list[_Task], list[Group]]:
    """The groups to rank, in the order of their tasks, and the rows that some model lacks."""
    model_of, area_of = np.stack([each.in_models() for each in placed], axis=1)
    members: dict[tuple[int, ...], list[Group]] = {}
    left_out = []
    for group in placed[0].groups():
        known = (model_of[:, group.rows] >= 0).all(axis=0)
        left_out.append(replace(group, rows=group.rows[~known]))
        if len(rows := group.rows[known]):  # they share a by= value, and so a model
            members.setdefault(tuple(model_of[:, rows[0]]), []).append(replace(group, rows=rows))
    tasks: list[_Task] = [
        (
            [one.state.groups[n].drawn("joint") for one, n in zip(placed, numbers, strict=True)],
            [(group.label, area_of[:, group.rows]) for group in groups],
        )
        for numbers, groups in members.items()
    ]
    return [group for groups in members.values() for group in groups], tasks, left_out


def _tally(
    make_tally: Callable[[Floats], RankTally],
    weights: Sequence[float],
    draws: int,
    seed: int,
    task: _Task,
) -> list[Answer]:
    models, groups = task
    sizes = max((chunk_sizes(model, draws, len(models)) for model in models), key=len)
    # With one seed, the measures would all err the same way in each draw.
    seeds = np.random.SeedSequence(seed).generate_state(len(models)).tolist()
    streams = [measure_draws(model, sizes, own) for model, own in zip(models, seeds, strict=True)]
    tallies = [make_tally(np.ones(areas.shape[1])) for _, areas in groups]
    for chunks in progress(zip(*streams, strict=True), "draws", len(sizes)):
        for tally, (_, areas) in zip(tallies, groups, strict=True):
            measures = [chunk.take(own, axis=1) for chunk, own in zip(chunks, areas, strict=True)]
            tally.add(weighted_scores(measures, weights))
    answers = []
    for tally, (label, _) in zip(tallies, groups, strict=True):
        with concerning(label):
            answers.append(tally.answer())
    return answers


def _joined_flags(placed: Sequence[AlignedFit]) -> Texts:
    """Every measure's reasons. An area that has data for any measure is not one with no data."""

    def joined(flags: tuple[str, ...]) -> str:
        each = [flag.split(SEPARATOR) for flag in flags]
        reasons = [reason for own in each for reason in own if reason]
        if any(set(own).isdisjoint(BORROWED) for own in each):
            reasons = [INCOMPLETE if reason in BORROWED else reason for reason in reasons]
        return SEPARATOR.join(dict.fromkeys(reasons))

    rows = zip(*(each.state.flags[each.position] for each in placed), strict=True)
    return np.array([joined(flags) for flags in rows], dtype=object)
