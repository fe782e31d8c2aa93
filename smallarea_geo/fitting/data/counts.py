"""What a model is fitted to, whether counts or survey estimates, and the reading of counts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Floats, Ints, Texts
from smallarea_geo._errors import InputError, count_of, name_some
from smallarea_geo._options import as_names
from smallarea_geo.fitting.data.count_notes import count_notes, gap_notes, omitted_counts
from smallarea_geo.fitting.data.offsets import apply_row_offsets, has_gaps
from smallarea_geo.fitting.data.options import FitOptions
from smallarea_geo.inputs.counts.arrays import CountArrays
from smallarea_geo.inputs.counts.read import TOO_MANY_CASES, Study, read_study
from smallarea_geo.inputs.sources import as_table
from smallarea_geo.inputs.values.ages import AgeBand
from smallarea_geo.models.likelihoods import Binomial, Likelihood, Poisson
from smallarea_geo.results import flags as reasons

SUPPRESSED_MODELLED = "suppressed counts modelled"
INCOMPLETE = "some data missing"


@dataclass(frozen=True)
class Measurements:
    """Observations of the rows of `layer`, each in an age band and a period or outcome.

    Attributes
    ----------
    layer, order, labels, info, notes
        As in `Study`.
    area, band, series
        Each observation's row, and its position in `bands` and in `series_names`.
    weights
        Each band's standard weight.
    series_names, scales
        The periods or outcomes (one, None, if there are none), and what takes the model's value
        of each to the input's scale: 100 for percentages, else 1.
    flags, empty
        For each row: what a reader should know, and whether it has no people.
    """

    layer: gpd.GeoDataFrame
    order: Ints
    labels: Texts
    info: Mapping[str, object]
    notes: Sequence[str]
    likelihood: Likelihood
    area: Ints
    band: Ints
    series: Ints
    bands: Sequence[AgeBand]
    weights: Floats
    series_names: Sequence[object]
    scales: Floats
    flags: Texts
    empty: Bools


def series_labels(request: FitOptions, columns: Sequence[str]) -> list[object] | None:
    """The period or outcome of each column, if they run across columns and not down a table."""
    option, value = request.series
    if value is None or (isinstance(value, str) and len(columns) == 1):
        if value is not None and request.data is None:
            raise InputError(
                f"{option}={value!r} names a column of a long table, so give that table as data= "
                "and its key as on=. For values across the layer's columns give lists."
            )
        return None
    labels: list[object] = list(as_names(value))
    if len(labels) != len(columns) or len(set(labels)) < len(labels) or request.age is not None:
        raise InputError(
            f"{option}= must give a different label to each of the {len(columns)} columns of "
            f"values. With age= as well, use a long table (data=) and name its {option} column."
        )
    return labels


def measure_counts(gdf: gpd.GeoDataFrame, request: FitOptions) -> Measurements:
    """Read counts. Suppressed ones keep their ranges whatever ``missing=`` says."""
    labels = series_labels(request, as_names(request.cases))
    study, lacking = _read_study(gdf, request, labels)
    counts, seen, info = study.counts, study.counts.observations, study.info
    band, bands, weights = counts.band[seen.cell], counts.bands, counts.weights
    series, names = np.zeros_like(band), list[object]([None])
    if labels is not None:
        series, names, band, bands, weights = band, labels, series, (AgeBand(0),), np.ones(1)
        info = {**info, "age_range": None}
    elif request.series[1] is not None:
        codes, distinct = pd.factorize(counts.strata.iloc[:, 0], sort=True)
        series, names = codes[seen.cell], list(distinct)
    omitted = omitted_counts(seen, request)
    if request.distribution == "binomial":
        likelihood: Likelihood = Binomial(
            seen.low, seen.high, np.maximum(seen.population, seen.low), omitted
        )
    else:
        likelihood = Poisson(seen.low, seen.high, seen.population, omitted)
    return Measurements(
        layer=study.layer,
        order=study.order,
        labels=study.labels,
        info=info,
        notes=[*study.notes, *count_notes(counts, omitted, request)],
        likelihood=likelihood,
        area=seen.area,
        band=band,
        series=series,
        bands=bands,
        weights=weights,
        series_names=names,
        scales=np.ones(len(names)),
        flags=_flags(counts, lacking),
        empty=counts.flags == reasons.NO_POPULATION,
    )


def _read_study(
    gdf: gpd.GeoDataFrame, request: FitOptions, labels: Sequence[object] | None
) -> tuple[Study, Bools]:
    """The counts, with observations that allow for unlike rows, and the areas that lack one."""
    notes: list[str] = []
    table = None if request.data is None else as_table(request.data, notes=notes)
    study = read_study(
        gdf,
        request.cases,
        request.population if request.expected is None else request.expected,
        expected=request.expected if labels is None else None,
        data=table,
        on=request.on,
        # The reader keeps columns apart as age bands, so these pass for single years.
        age=request.age if labels is None else [f"{k}-{k}" for k in range(len(labels))],
        standard=request.standard if labels is None else None,
        strata=request.series[1] if labels is None else None,
        by=request.by,
        missing=request.missing,
        suppressed=request.suppressed,
    )
    if request.distribution == "binomial":
        _check_trials(study.counts, study.labels)
    # Expected counts across columns are read as populations, and cases may well exceed them.
    notes += [note for note in study.notes if request.expected is None or note != TOO_MANY_CASES]
    weighed, lacking = apply_row_offsets(study, request.missing, request.suppressed)
    if has_gaps(study.counts):
        notes += gap_notes(gdf if table is None else table, study.counts, request)
    return replace(weighed, notes=notes), lacking


def _check_trials(counts: CountArrays, labels: Texts) -> None:
    seen = counts.observations
    over = np.unique(seen.area[seen.low > seen.population])
    if len(over):
        raise InputError(
            f"There are more cases than people in {count_of(len(over), 'area')} "
            f"({name_some(labels[over])}), which family='binomial' rules out. Check the two "
            "columns, or use family='poisson' if a person can be counted more than once."
        )


def _flags(counts: CountArrays, lacking: Bools) -> Texts:
    """The reader's flags as they bear on a model, which imputes nothing and drops nothing."""
    seen, size = counts.observations, len(counts.flags)
    flagged = partial(reasons.has_flag, counts.flags)
    suppressed = np.bincount(seen.area[seen.high > seen.low], minlength=size) > 0
    gaps = flagged(reasons.UNKNOWN, reasons.ABSENT, reasons.UNKNOWN_POPULATION, reasons.UNEVEN)
    gaps |= flagged(reasons.IMPUTED, reasons.SUPPRESSED) & ~suppressed
    flags = reasons.add_flag(np.full(size, "", dtype=object), suppressed, SUPPRESSED_MODELLED)
    flags = reasons.add_flag(flags, gaps | lacking, INCOMPLETE)
    return reasons.add_flag(flags, flagged(reasons.POPULATION_RAISED), reasons.POPULATION_RAISED)
