"""What a model is fitted to, whether counts or survey estimates, and the reading of counts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Floats, Ints, Texts
from smallarea_geo._choices import Missing
from smallarea_geo._errors import InputError
from smallarea_geo._options import as_names
from smallarea_geo.fitting.data.count_notes import (
    note_assumptions,
    note_doubtful_nulls,
)
from smallarea_geo.fitting.data.offsets import apply_row_offsets, has_gaps
from smallarea_geo.fitting.data.options import FitOptions
from smallarea_geo.inputs.counts.arrays import CountArrays
from smallarea_geo.inputs.counts.read import Study, read_study, refuse_excess_cases
from smallarea_geo.inputs.values.ages import AgeBand
from smallarea_geo.inputs.values.joined_keys import Key
from smallarea_geo.models.likelihoods import Binomial, Likelihood, Poisson
from smallarea_geo.results.flags import (
    ABSENT,
    IMPUTED,
    INCOMPLETE,
    MOSTLY_IMPUTED,
    NO_POPULATION,
    POPULATION_RAISED,
    SUPPRESSED,
    SUPPRESSED_MODELLED,
    UNEVEN,
    UNKNOWN,
    UNKNOWN_POPULATION,
    add_flag,
    has_flag,
)


@dataclass(frozen=True)
class Measurements:
    """Observations of the rows of `layer`, each in an age band and a period or outcome.

    Attributes
    ----------
    layer, order, labels, info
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
    key
        The layer's columns by which a table was joined to it; none if there was no table.
    estimates
        With ``estimate=``, every one that was read, used or not, as (rows, series).
    lacks_people
        Some of the counts have their people, and some do not.
    missing
        The ``missing=`` that the reader applied, whether given or by default.
    """

    layer: gpd.GeoDataFrame
    order: Ints
    labels: Texts
    info: Mapping[str, object]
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
    key: Key
    estimates: Floats | None = None
    lacks_people: bool = False
    missing: Missing = "flag"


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
        series, names = seen.cell, labels
    elif request.series[1] is not None:
        if study.rows.from_layer or not study.rows.entries.cells.roles.has_cases:
            raise InputError(
                f"{request.series[0]}= needs the cases and the people for each value of "
                f"{request.series[1]!r}. Give both tables: sa.read_counts(cases, populations)."
            )
        codes, distinct = pd.factorize(counts.strata.iloc[:, 0], sort=True)
        series, names = codes[seen.cell], list(distinct)
    omitted, unpeopled = seen.omitted, has_flag(counts.flags, UNKNOWN_POPULATION).any()
    note_assumptions(counts, request)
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
        likelihood=likelihood,
        area=seen.area,
        band=band,
        series=series,
        bands=bands,
        weights=weights,
        series_names=names,
        scales=np.ones(len(names)),
        flags=_flags(counts, lacking),
        empty=counts.flags == NO_POPULATION,
        key=study.rows.key,
        lacks_people=bool(unpeopled and (study.rows.records.population > 0).any()),
        missing=study.rows.rule.missing,
    )


def _read_study(
    gdf: gpd.GeoDataFrame, request: FitOptions, labels: Sequence[object] | None
) -> tuple[Study, Bools]:
    """The counts, with observations that allow for unlike rows, and the areas that lack one."""
    study = read_study(
        gdf,
        request.cases,
        request.population,
        expected=request.expected,
        data=request.data,
        on=request.on,
        age=request.age,
        standard=request.standard if labels is None else None,
        strata=request.series[1] if labels is None else None,
        columns_apart=labels is not None,
        by=request.by,
        missing=request.missing,
        suppressed=request.suppressed,
    )
    if request.distribution == "binomial":
        seen = study.counts.observations
        refuse_excess_cases(study, seen.area[seen.low > seen.population])
    weighed, lacking = apply_row_offsets(study)
    if has_gaps(study.counts):
        note_doubtful_nulls(study)
    return weighed, lacking


def _flags(counts: CountArrays, lacking: Bools) -> Texts:
    """The reader's flags as they bear on a model, which imputes nothing and drops nothing."""
    seen, size = counts.observations, len(counts.flags)
    flagged = partial(has_flag, counts.flags)
    suppressed = np.bincount(seen.area[seen.high > seen.low], minlength=size) > 0
    if seen.omitted is not None:
        suppressed |= flagged(IMPUTED)
    gaps = flagged(UNKNOWN, ABSENT, UNKNOWN_POPULATION, UNEVEN)
    gaps |= flagged(IMPUTED, SUPPRESSED) & ~suppressed
    flags = add_flag(np.full(size, "", dtype=object), suppressed, SUPPRESSED_MODELLED)
    flags = add_flag(flags, gaps | lacking, INCOMPLETE)
    flags = add_flag(flags, flagged(MOSTLY_IMPUTED), MOSTLY_IMPUTED)
    return add_flag(flags, flagged(POPULATION_RAISED), POPULATION_RAISED)
