"""The one reader of counts for a verb: any of their forms in, checked arrays out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np

from smallarea_geo._arrays import Bools, Floats, Ints, Texts
from smallarea_geo._choices import Missing
from smallarea_geo._errors import InputError, count_of, name_some
from smallarea_geo._notes import Gravity, collect, note, tell
from smallarea_geo._options import as_names, check_choice, find_column, get_column
from smallarea_geo.inputs.counts import gaps, summed_rows
from smallarea_geo.inputs.counts.arrays import CountArrays
from smallarea_geo.inputs.counts.outside_rates import OutsideRates
from smallarea_geo.inputs.counts.placement import Placement
from smallarea_geo.inputs.counts.records import Records
from smallarea_geo.inputs.counts.rows import CountOptions, Rows, read_rows
from smallarea_geo.inputs.counts.standards import Standard, match_standard, pool_bands
from smallarea_geo.inputs.counts.stated import Counts
from smallarea_geo.inputs.counts.tabulate import tabulate
from smallarea_geo.inputs.groups import area_labels, split_groups, stable_order
from smallarea_geo.inputs.sources import On, Table, check_layer
from smallarea_geo.inputs.values.ages import AgeBand, age_words
from smallarea_geo.inputs.values.numbers import check_suppressed, read_count_ranges
from smallarea_geo.inputs.values.periods import period_words
from smallarea_geo.results.count_source import name_columns
from smallarea_geo.results.find import shortened
from smallarea_geo.results.flags import NAMESAKES
from smallarea_geo.results.write import BY_VALUE, Group

_INFO_LETTERS = 40  # of a list of columns, so that `info` fits a shapefile's 254


@dataclass(frozen=True)
class Study:
    """A layer with its counts, ready for a verb.

    `layer` is the user's own, or with ``by=`` has a row for each area and value; `source` gives
    each row's position in the user's. `counts` and `labels` follow the rows of `layer`. `order`
    and the rows of `groups` do not depend on how the user's rows were ordered. `info` holds
    settings for the result's `info` column, and `rows` the records that the counts add up.
    """

    layer: gpd.GeoDataFrame
    source: Ints
    counts: CountArrays
    order: Ints
    groups: Sequence[Group]
    labels: Texts
    info: Mapping[str, object]
    rows: Rows


def read_study(
    layer: gpd.GeoDataFrame,
    cases: str | Sequence[str] | Counts,
    population: str | Sequence[str],
    *,
    expected: str | Sequence[str] | None = None,
    rates: OutsideRates | None = None,
    data: Table | Counts | None = None,
    on: On | None = None,
    age: str | Sequence[object] | None = None,
    standard: Standard | None = None,
    strata: str | Sequence[str] | None = None,
    columns_apart: bool = False,
    within: str | Sequence[str] | None = None,
    by: str | Sequence[str] | None = None,
    missing: Missing | None = None,
    suppressed: tuple[float, float] | None = None,
    overall: bool = False,
    narrow: Callable[[Rows], Rows] | None = None,
    worth: Callable[[Sequence[AgeBand]], Floats] | None = None,
) -> Study:
    """Read, check and add up the counts. With no `standard` the table keeps its own bands.

    A column of `expected` counts takes the place of the population, as do those that outside
    `rates` give. They allow for age already, so the bands are then pooled. A verb that compares
    areas with the whole map asks for `overall`, which then allows for suppressed counts.

    A gap matters only in what is used. So a verb may `narrow` the rows to some strata, or give the
    `worth` of a case in each age band, and the bands worth nothing are left out.
    """
    check_layer(layer)
    if missing is not None:
        check_choice("missing", missing, Missing)
    check_suppressed(suppressed)
    cases, data = counts_as_data(cases, data)
    exposure, people = ("population", population) if expected is None else ("expected", expected)
    options = CountOptions(
        as_names(cases), as_names(people), exposure, data, on, age, as_names(strata),
        as_names(within), as_names(by), columns_apart, missing, suppressed, rates,
    )  # fmt: skip
    rows = read_rows(layer, options)
    rows = rows if narrow is None else narrow(rows)
    roles, bands = rows.entries.cells.roles, rows.entries.bands
    crude = roles.age is None and roles.ages is None
    records, uneven = _find_gaps(rows, crude and not columns_apart)
    has_gaps = bool(records.has_gap.any() or uneven.any())
    place, cell_band, cell_strata = rows.place, rows.cell_band, rows.cell_strata
    if rows.from_layer or not roles.has_cases:
        records, place, uneven = _with_layer_column(records, uneven, rows, options)
        bands, cell_band = pool_bands(bands).bands, np.zeros(1, dtype=int)
        cell_strata = cell_strata.iloc[:1, :0]

    are_people = expected is None and rates is None
    with collect() as mismatches:
        common = match_standard(bands, standard) if are_people else pool_bands(bands)
    if len(bands) > 1 or not crude:  # a crude rate owes nothing to the standard
        tell(mismatches)
    used = common if worth is None else common.valued(worth(common.bands))
    counts = tabulate(records, place, used, cell_band, cell_strata, uneven, rows.rule, overall)
    counts.flags[rows.namesakes] = NAMESAKES
    if are_people and counts.known_cases.sum() > counts.known_population.sum():
        note(
            "more-cases-than-people",
            "There are more cases than people. Check that cases= and population= are not swapped, "
            "and that the population is not in thousands.",
            Gravity.MISLEADING,
        )
    key = rows.key[0] if len(rows.key) == 1 else None
    order = stable_order(place.layer, np.hstack([counts.cases, counts.population]))
    info = _info(rows, counts, standard, common.position, has_gaps)
    info[BY_VALUE] = _own_periods(rows, options.by)
    return Study(
        layer=place.layer,
        source=place.source,
        counts=counts,
        order=order,
        groups=split_groups(place.layer, order, within, by),
        labels=area_labels(place.layer, key, named=isinstance(data, Counts)),
        info=info | {"label": key} | _count_source(layer, rows, options),
        rows=rows,
    )


def counts_as_data(
    cases: str | Sequence[str] | Counts, data: Table | Counts | None
) -> tuple[str | Sequence[str], Table | Counts | None]:
    """``cases`` and ``data``, with a `Counts` that came first in the place of the table."""
    if not isinstance(cases, Counts):
        return cases, data
    if data is not None:
        raise InputError("A Counts holds its own table, so leave out data=.")
    return "cases", cases


def _info(
    rows: Rows, counts: CountArrays, standard: Standard | None, position: Ints, has_gaps: bool
) -> dict[str, object]:
    """What the counts are of, for the result's `info` column."""
    entries, seen = rows.entries, counts.observations
    used = (
        entries.bands
        if len(position) < len(entries.bands)
        else [band for band, place in zip(entries.bands, position, strict=True) if place >= 0]
    )
    rule, summed = entries.suppression, [str(each.name) for each in rows.sums if each.name]
    # With every age shown in each area that is listed, an area that is not is just not covered.
    omitted = seen.omitted if has_gaps or not entries.has_ages else None
    hidden = rule.bounds if entries.cases.ranged.any() else omitted
    standard_name = standard if standard is None or isinstance(standard, str) else "custom"
    return {
        "standard": standard_name if len(counts.bands) > 1 else None,
        "age_range": _age_range(used, rows),
        "period": entries.period_words(),
        "where": ", ".join(shortened(each, _INFO_LETTERS) for each in entries.cells.roles.chosen),
        "summed": ", ".join(summed)[:_INFO_LETTERS],
        "suppressed": f"{hidden[0]:g}-{hidden[1]:g}" if hidden and hidden[1] else None,
    }


def _own_periods(rows: Rows, by: Sequence[str]) -> dict[str, dict[str, object]] | None:
    """With ``by=`` on the column of time, each value's period in place of the table's."""
    cells, place, records = rows.entries.cells, rows.place, rows.records
    if cells.roles.time is None or cells.roles.time not in cells.resolve(by):
        return None
    codes, _, periods = rows.entries.periods()
    code = np.full(len(place.layer), -1)
    code[place.unit_row[records.unit]] = codes[records.source]
    return {
        group.by: {"period": period_words(filter(None, [periods[code[group.rows[0]]]]))}
        for group in split_groups(place.layer, np.flatnonzero(code >= 0), by=by)
    }


def _count_source(layer: gpd.GeoDataFrame, rows: Rows, options: CountOptions) -> dict[str, object]:
    """Where `protect` can find these counts again."""
    if options.data is not None and rows.entries.cells.roles.has_cases:
        return {"total": round(float(rows.entries.cases.low.sum()))}
    own = [find_column(layer, name) for name in options.cases]
    return {"cases": name_columns(own, list(layer.columns))}


def _age_range(bands: Sequence[AgeBand], rows: Rows) -> str | None:
    """The ages that are covered, also where a crude rate sums over a column of them."""
    if rows.summed is not None and not rows.entries.has_ages:
        found = summed_rows.find_ages(rows.summed)
        bands = bands if found is None else found[1]
    return age_words(bands)


def refuse_excess_cases(study: Study, areas: Ints) -> None:
    """Refuse these areas, if any, for having more cases than people under a binomial family."""
    if len(over := np.unique(areas)):
        raise InputError(
            f"There are more cases than people in {count_of(len(over), 'area')} "
            f"({name_some(study.labels[over])}), which family='binomial' rules out. Check the two "
            "columns. If a person can be counted more than once use family='poisson', in chisq "
            "with maf=."
        )


def _find_gaps(rows: Rows, crude: bool) -> tuple[Records, Bools]:
    """The records with the absent ones added, and the units with gaps that cannot be placed."""
    records, units = rows.records, len(rows.place.unit_row)
    uneven = np.zeros(units, dtype=bool)
    if rows.summed is not None:
        if crude and not rows.from_layer:
            records = summed_rows.keep_ages_apart(records, rows.summed, rows.place.unit_by)
        uneven = summed_rows.uneven_units(records, units, not rows.summed.empty)
        imputing = rows.rule.missing == "impute" and rows.rule.absent is not None
        has_gaps = uneven.any() or rows.entries.cases.ranged.any()
        if (
            imputing
            and has_gaps
            and not (rows.summed.empty or rows.from_layer or records.age.any())
        ):
            records, uneven = summed_rows.add_absent_kinds(
                records, rows.summed, rows.place.unit_by, rows.rule
            )
    return gaps.add_absent(records, units, len(rows.cell_band)), uneven


def _with_layer_column(
    records: Records, uneven: Bools, rows: Rows, options: CountOptions
) -> tuple[Records, Placement, Bools]:
    """One record for each row of the layer, which has either its population or its cases."""
    place, zero = rows.place, rows.rule.missing == "zero"
    size, row = len(place.layer), place.unit_row[records.unit]
    option, name = (
        (options.exposure, options.population[0])
        if rows.from_layer
        else ("cases", options.cases[0])
    )
    if isinstance(options.data, Counts) and find_column(place.layer, name) is None:
        raise InputError(
            f"The table has no {option}, and the layer no column {name!r}. Give both tables, as in "
            f"sa.read_counts(cases, populations), or name the layer's column as {option}=."
        )
    own = read_count_ranges(
        get_column(place.layer, name, option), option, rows.rule.suppression.bounds
    )
    if rows.from_layer:
        high = np.bincount(row, np.where(records.absent & zero, 0, records.high), size).astype(
            float
        )
        absent = np.bincount(row, ~records.absent, size) == 0
        low, people = np.bincount(row, records.low, size).astype(float), own.exact
    else:
        low, high, absent = own.low, own.high, own.absent
        people = np.bincount(row, records.population, size).astype(float)
    summed_rows.note_several_periods(rows.entries, options.by, name)
    if size > place.source.max() + 1:
        note(
            "population-given-to-each",
            f"Every by= value was given the layer's whole {name!r}.",
            Gravity.MISLEADING,
        )
    each, none, row_by = np.arange(size), np.zeros(size, dtype=int), np.zeros(size, dtype=int)
    row_by[place.unit_row] = place.unit_by
    summed = Records(none - 1, each, none, none, low, high, absent, people, none, none)
    uneven = np.bincount(place.unit_row, uneven & (not zero), size) > 0
    return summed, replace(place, unit_row=each, unit_by=row_by), uneven
