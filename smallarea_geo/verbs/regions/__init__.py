"""``regions``: dissolve areas into larger ones, adding up their counts.

`merging` finds regions that reach a minimum, and `names` names them.
"""

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd

from smallarea_geo._arrays import Floats, Ints, Texts
from smallarea_geo._choices import Unmatched
from smallarea_geo._errors import InputError, count_of, name_some
from smallarea_geo._notes import note, warns_once
from smallarea_geo._options import as_names, check_choice, check_positive, find_column
from smallarea_geo.inputs.counts.least import Least, read_least
from smallarea_geo.inputs.counts.read import counts_as_data
from smallarea_geo.inputs.counts.stated import Counts
from smallarea_geo.inputs.counts.suppression import read_suppressed
from smallarea_geo.inputs.crosswalk import Crosswalk, as_ranges, take_or_null
from smallarea_geo.inputs.groups import area_labels
from smallarea_geo.inputs.regions import assign, read_parents, read_sizes
from smallarea_geo.inputs.sources import On, Table, check_layer
from smallarea_geo.inputs.values.keys import MEMBER_SEPARATOR
from smallarea_geo.inputs.values.numbers import check_suppressed
from smallarea_geo.results.area_names import name_column
from smallarea_geo.results.flags import IN_NO_REGION, INCLUDES, UNDER_MINIMUM, add_flag
from smallarea_geo.spatial.centroids import geometry_of
from smallarea_geo.spatial.regions import dissolve, repaired, square_km
from smallarea_geo.verbs.regions.merging import merge, number_regions
from smallarea_geo.verbs.regions.names import name_regions

_OWN_COLUMNS = ("name", "members", "areas", "flag")
_NUMBER = "region_id"
_LEAST = {"cases": "cases_lo", "population": "pop_lo"}


@warns_once
def regions(
    gdf: gpd.GeoDataFrame,
    region: str | Counts | None,
    *,
    crosswalk: Table | None = None,
    on: On | None = None,
    counts: str | Sequence[str] | None = None,
    keep: str | Sequence[str] | None = None,
    size: str | None = None,
    label: str | None = None,
    state: str | None = None,
    place: str | None = None,
    min_size: float | None = None,
    min_km2: float | None = None,
    min_cases: float | None = None,
    min_population: float | None = None,
    cases: str = "cases",
    population: str = "population",
    data: Table | Counts | None = None,
    parent: str | None = None,
    unmatched: Unmatched = "keep",
    suppressed: tuple[float, float] | None = None,
) -> gpd.GeoDataFrame:
    """Dissolve areas into regions, adding up their counts.

    Give each area's `region`, or a minimum, or both. With `min_cases` or `min_population`,
    neighbours are merged into compact regions that all pass, and as many as can be found.

    Regions are named by the rule of the NCHS *Atlas of United States Mortality*: after their two
    largest members, as in ``Allegany (Cumberland), MD - Garrett, MD``. To analyse a long table
    of the areas by region, give any verb ``on=("members", its_key_column)``.

    Parameters
    ----------
    gdf
        The areas. It is not changed.
    region
        The column that gives each area's region: of `crosswalk` if there is one, else of the
        layer. The other options' columns may be in either. With None, the areas themselves are
        merged. A `Counts` here stands for `data`.
    crosswalk
        A table with a row for each area, or its path. `service_areas` makes one.
    on
        The areas' key column, or ``(layer_column, table_column)``; either may be a list of columns
        to join. By default the key that matches `data`, or the index, unless that holds mere row
        numbers: then there is no ``members`` column.
    counts
        Columns to add up. A sum is null if any part is, and a range such as ``12-21``, which
        every verb reads, if any part is suppressed.
    keep
        Columns to carry over, such as a larger region. Each takes the largest member's value.
    size
        The column of hospital stays or people that says which members are largest. By default
        they are those that cover most ground. A range counts as its least; a null is refused.
    label, state, place
        The columns of the areas' names, their states, and their main towns (null for none).
    min_size, min_km2
        A region with less than this of `size`, or of ground, joins the nearest region that it
        touches; an island joins the nearest of all. The atlas used 647 km² (250 square miles).
        With no `region`, or with `parent`, `min_cases` or `min_population`, the merging keeps as
        many regions as it can instead.
    min_cases, min_population
        The fewest cases and people that a region may have. A count that is suppressed is taken at
        its least, and one that is blank or absent as none.
    cases, population
        The columns that those apply to. The layer's are added up, as if they were in `counts`.
    data
        A `Counts`, a table or a path, if the counts are not on the layer. All its ages, sexes and
        periods are added up.
    parent
        The column of larger areas, such as states, whose borders no region may cross.
    unmatched
        An area in no region is reported. ``"keep"`` gives it a row of its own, with a null
        region, and ``"drop"`` leaves it out.
    suppressed
        The smallest and largest count that a suppressed cell can hold.

    Returns
    -------
    A layer with a row for each region: the `region` column, ``name``, ``members`` (the areas'
    keys, joined by ``|``), ``areas`` (their number), `counts`, `keep`, `parent` and ``flag``.
    With no `region`, ``region_id`` numbers them. With `data`, ``cases_lo`` and ``pop_lo`` are the
    sums that were held to the minimums.

    Examples
    --------
    >>> import smallarea_geo as sa
    >>> counties = sa.datasets.st_louis()
    >>> states = counties.sa.regions("STATE_NAME", on="FIPS", counts="cases", size="population")
    >>> states[["STATE_NAME", "name", "areas"]]
      STATE_NAME                        name  areas
    0   Illinois         St. Clair - Madison     43
    1   Missouri  St. Louis - St. Louis City     35
    >>> larger = counties.sa.regions(None, min_cases=20, parent="STATE_NAME", on="FIPS")
    >>> bool(larger["cases"].min() >= 20), int(larger["areas"].sum())
    (True, 78)
    """
    check_layer(gdf)
    if isinstance(region, Counts):
        data, region = counts_as_data(region, data)[1], None
    limits = {"size": min_size, "km2": min_km2, "cases": min_cases, "population": min_population}
    minimums = {name: least for name, least in limits.items() if least is not None}
    _check_options(region, crosswalk, data, size, parent, minimums)
    check_choice("unmatched", unmatched, Unmatched)
    check_suppressed(suppressed)
    columns, limited = {"cases": cases, "population": population}, minimums.keys() & _LEAST
    least = (
        Least({}, ()) if data is None else read_least(gdf, data, on, columns, limited, suppressed)
    )
    source, assigned, keys = assign(gdf, region, crosswalk, on, least.key)
    summed, kept = as_names(counts), as_names(keep)
    kept += [] if parent in (None, region, *kept) else [parent]
    if limited and data is None:
        found = (find_column(gdf, name) for name in columns.values())
        summed += [name for name in found if name not in (None, *summed, *kept)]
    _check_names([region or _NUMBER, *summed, *kept, *map(_LEAST.get, least.sums)])

    shapes = repaired(geometry_of(gdf))
    original, codes = pd.factorize(assigned, sort=True)
    if size is None:
        sizes = square_km(shapes)
    else:
        sizes = read_sizes(source.column(size, "size"), original >= 0)
    amounts = {"size": sizes, **least.sums}
    amounts |= {"km2": square_km(shapes)} if "km2" in minimums else {}
    for name in limited - least.sums.keys():
        amounts[name] = _least_on_layer(source, columns[name], name, suppressed)
    shares = [amounts[name] / minimum for name, minimum in minimums.items()]
    parents = (
        None if parent is None else read_parents(source.column(parent, "parent"), original, keys)
    )

    _note_unmatched(keys[original < 0], region, crosswalk is not None, unmatched)
    atlas_rule = region is not None and parent is None and not limited
    final, short = merge(shapes, original, shares, parents, atlas_rule)
    if region is None:
        original = final = number_regions(final, keys, parents)
        codes = pd.RangeIndex(1, len(gdf) + 1)
    members = _list_members(final, sizes, keys, unmatched)
    largest = np.array([rows[0] for rows in members])

    texts = {"label": label, "state": state, "place": place}
    words = {option: source.column(name, option) for option, name in texts.items() if name}
    fallback = keys if name_column(gdf) is None else area_labels(gdf)
    table = {
        region or _NUMBER: take_or_null(pd.Series(codes), final[largest]),
        "name": name_regions(members, words.pop("label", pd.Series(fallback)), **words),
        "members": [MEMBER_SEPARATOR.join(sorted(filter(None, keys[rows]))) for rows in members],
        "areas": [len(rows) for rows in members],
    }
    for name in summed:
        table[name] = _add_up(source.column(name, "counts"), members, suppressed)
    for name, amount in least.sums.items():
        table[_LEAST[name]] = [amount[rows].sum() for rows in members]
    for name in kept:
        table[name] = take_or_null(source.column(name, "keep"), largest)
    table["flag"] = add_flag(_flags(members, original, final, codes), short[largest], UNDER_MINIMUM)
    table[gdf.geometry.name] = dissolve(shapes, members)
    if on is None and not least.key and gdf.index.name is None and gdf.index.dtype.kind in "iu":
        del table["members"]  # row numbers would match a table's codes by accident
    return gpd.GeoDataFrame(table, geometry=gdf.geometry.name)


def _check_options(
    region: str | None,
    crosswalk: Table | None,
    data: Table | Counts | None,
    size: str | None,
    parent: str | None,
    minimums: dict[str, float],
) -> None:
    for name, least in minimums.items():
        check_positive(f"min_{name}", least)
    if "size" in minimums and size is None:
        raise InputError(
            "min_size= needs size=, the column that it limits. For ground, use min_km2=."
        )
    if not isinstance(region, str | None):
        raise InputError(
            f"region= takes the name of a column, not a {type(region).__name__}. "
            "Give a table of regions as crosswalk=, and one of counts as data=."
        )
    if region is None and crosswalk is not None:
        raise InputError("crosswalk= needs region=, its column that gives each area's region.")
    if not minimums and (region is None or parent is not None):
        raise InputError(
            "Say how to merge the areas: by their column of regions alone, in region=, or up to a "
            "minimum, such as min_cases=20 or min_population=5000, within any parent=."
        )
    if data is not None and not minimums.keys() & _LEAST:
        raise InputError(
            "A table of counts serves min_cases= or min_population=. To analyse it by region, "
            "give it to a verb with on=('members', its_key_column)."
        )


def _check_names(names: list[str | None]) -> None:
    # Files ignore the case of a column's name.
    wanted = pd.Series([*_OWN_COLUMNS, *names], dtype=str)
    if len(twice := wanted[wanted.str.lower().duplicated()]):
        raise InputError(
            f"The regions would have two columns called {name_some(map(repr, twice))}. Give each "
            f"column once, and rename any that is called {', '.join(_OWN_COLUMNS)}."
        )


def _least_on_layer(
    source: Crosswalk, name: str, option: str, suppressed: tuple[float, float] | None
) -> Floats:
    return read_suppressed(source.column(name, option), option, suppressed).low


def _note_unmatched(
    keys: Texts, region: str | None, from_table: bool, unmatched: Unmatched
) -> None:
    if not len(keys):
        return
    cause = "not in the crosswalk" if from_table else f"with no {region!r}"
    fate = "Each has a row of its own; unmatched='drop' leaves them out."
    found = f"{count_of(len(keys), 'area')} {cause} ({name_some(sorted(keys))})."
    note(
        "areas-without-region", f"{found} {fate if unmatched == 'keep' else 'They were left out.'}"
    )


def _list_members(region: Ints, sizes: Floats, keys: Texts, unmatched: Unmatched) -> list[Ints]:
    """Each region's rows, largest first; then each area that is in no region."""
    # Rounded, so that areas of the same size tie in every CRS and go by their keys.
    order = np.lexsort((keys.astype(str), -np.log1p(sizes).round(5), region))
    alone, inside = order[region[order] < 0], order[region[order] >= 0]
    members = np.split(inside, np.flatnonzero(np.diff(region[inside])) + 1)
    return members + (list(alone[np.argsort(keys[alone]), None]) if unmatched == "keep" else [])


def _add_up(
    column: pd.Series, members: list[Ints], suppressed: tuple[float, float] | None
) -> pd.Series:
    ranges = read_suppressed(column, "counts", suppressed)
    rows, starts = np.concatenate(members), np.cumsum([0, *map(len, members[:-1])])
    low, high = (np.add.reduceat(bound[rows], starts) for bound in (ranges.low, ranges.high))
    if (unknown := np.isinf(high)).any():
        note(
            "sums-unknown",
            f"{column.name!r} is null for {count_of(int(unknown.sum()), 'region')} with a member "
            "whose count is unknown. A blank is never read as zero: fill it in if it means none.",
        )
    totals = as_ranges(low, high)
    if (ranged := ~unknown & (low < high)).any():
        note(
            "sums-as-ranges",
            f"{column.name!r} is text, with a range for {count_of(int(ranged.sum()), 'region')} "
            "with a suppressed member.",
        )
    return totals.astype("int64") if column.dtype.kind in "iub" and not unknown.any() else totals


def _flags(members: list[Ints], original: Ints, final: Ints, codes: pd.Index) -> Texts:
    flags = np.full(len(members), "", dtype=object)
    for position, rows in enumerate(members):
        if len(absorbed := np.unique(original[rows][original[rows] != final[rows]])):
            flags[position] = INCLUDES.format(name_some(codes[absorbed], most=10))
    return add_flag(flags, final[[rows[0] for rows in members]] < 0, IN_NO_REGION)
