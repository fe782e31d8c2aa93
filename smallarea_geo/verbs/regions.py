"""``regions``: dissolve areas into larger ones, adding up their counts."""

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Floats, Ints, Texts
from smallarea_geo._choices import Unmatched
from smallarea_geo._errors import InputError, count_of, name_some
from smallarea_geo._notes import note, warns_once
from smallarea_geo._options import as_names, check_choice, check_positive, get_column
from smallarea_geo.inputs.counts.suppression import read_suppressed
from smallarea_geo.inputs.crosswalk import Crosswalk, as_ranges, match_crosswalk, take_or_null
from smallarea_geo.inputs.groups import area_labels
from smallarea_geo.inputs.sources import Table, as_table, check_layer, key_columns
from smallarea_geo.inputs.values.keys import MEMBER_SEPARATOR
from smallarea_geo.inputs.values.numbers import check_suppressed, read_count_ranges, refuse_rows
from smallarea_geo.results.area_names import name_column
from smallarea_geo.results.flags import IN_NO_REGION, INCLUDES, add_flag
from smallarea_geo.spatial.centroids import geometry_of, locate
from smallarea_geo.spatial.neighbours import adjacency
from smallarea_geo.spatial.regions import dissolve, merge_small, repaired, square_km

_OWN_COLUMNS = ("name", "members", "areas", "flag")


@warns_once
def regions(
    gdf: gpd.GeoDataFrame,
    region: str,
    *,
    crosswalk: Table | None = None,
    on: str | Sequence[str] | None = None,
    counts: str | Sequence[str] | None = None,
    keep: str | Sequence[str] | None = None,
    size: str | None = None,
    label: str | None = None,
    state: str | None = None,
    place: str | None = None,
    min_size: float | None = None,
    min_km2: float | None = None,
    unmatched: Unmatched = "keep",
    suppressed: tuple[float, float] | None = None,
) -> gpd.GeoDataFrame:
    """Dissolve areas into regions, adding up their counts.

    Regions are named by the rule of the NCHS *Atlas of United States Mortality*: after their two
    largest members, as in ``Allegany (Cumberland), MD - Garrett, MD``. To analyse a long table
    of the areas by region, give any verb ``on=("members", its_key_column)``.

    Parameters
    ----------
    gdf
        The areas. It is not changed.
    region
        The column that gives each area's region: of `crosswalk` if there is one, else of the
        layer. The other options' columns may be in either.
    crosswalk
        A table with a row for each area, or its path. `service_areas` makes one.
    on
        The areas' key column, or ``(layer_column, crosswalk_column)``. By default the index,
        unless it holds mere row numbers: then there is no ``members`` column.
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
    unmatched
        An area in no region is reported. ``"keep"`` gives it a row of its own, with a null
        region, and ``"drop"`` leaves it out.
    suppressed
        The smallest and largest count that a suppressed cell can hold.

    Returns
    -------
    A layer with a row for each region: the `region` column, ``name``, ``members`` (the areas'
    keys, joined by ``|``), ``areas`` (their number), `counts`, `keep` and ``flag``.

    Examples
    --------
    >>> import smallarea_geo as sa
    >>> counties = sa.datasets.st_louis()
    >>> states = counties.sa.regions("STATE_NAME", on="FIPS", counts="cases", size="population")
    >>> states[["STATE_NAME", "name", "areas"]]
      STATE_NAME                        name  areas
    0   Illinois         St. Clair - Madison     43
    1   Missouri  St. Louis - St. Louis City     35
    """
    check_layer(gdf)
    _check_options(region, counts, keep, size, min_size, min_km2, unmatched, suppressed)
    source, assigned, keys = _assign(gdf, region, crosswalk, on)
    shapes = repaired(geometry_of(gdf))
    original, codes = pd.factorize(assigned, sort=True)
    if size is None:
        sizes = square_km(shapes)
    else:
        sizes = _read_sizes(source.column(size, "size"), original >= 0)

    _note_unmatched(keys[original < 0], region, crosswalk is not None, unmatched)
    final = _merge(shapes, original, sizes, min_size, min_km2)
    members = _list_members(final, sizes, keys, unmatched)
    largest = np.array([rows[0] for rows in members])

    texts = {"label": label, "state": state, "place": place}
    words = {option: source.column(name, option) for option, name in texts.items() if name}
    fallback = keys if name_column(gdf) is None else area_labels(gdf)
    table = {
        region: take_or_null(pd.Series(codes), final[largest]),
        "name": name_regions(members, words.pop("label", pd.Series(fallback)), **words),
        "members": [MEMBER_SEPARATOR.join(sorted(filter(None, keys[rows]))) for rows in members],
        "areas": [len(rows) for rows in members],
    }
    for name in as_names(counts):
        table[name] = _add_up(source.column(name, "counts"), members, suppressed)
    for name in as_names(keep):
        table[name] = take_or_null(source.column(name, "keep"), largest)
    table["flag"] = _flags(members, original, final, codes)
    table[gdf.geometry.name] = dissolve(shapes, members)
    if on is None and gdf.index.name is None and gdf.index.dtype.kind in "iu":
        del table["members"]  # row numbers would match a table's codes by accident
    return gpd.GeoDataFrame(table, geometry=gdf.geometry.name)


def _check_options(
    region: str,
    counts: str | Sequence[str] | None,
    keep: str | Sequence[str] | None,
    size: str | None,
    min_size: float | None,
    min_km2: float | None,
    unmatched: Unmatched,
    suppressed: tuple[float, float] | None,
) -> None:
    check_choice("unmatched", unmatched, Unmatched)
    check_suppressed(suppressed)
    for option, least in (("min_size", min_size), ("min_km2", min_km2)):
        if least is not None:
            check_positive(option, least)
    if min_size is not None and size is None:
        raise InputError(
            "min_size= needs size=, the column that it limits. For ground, use min_km2=."
        )
    if not isinstance(region, str):
        raise InputError(
            f"region= takes the name of a column, not a {type(region).__name__}. "
            "Give a table as crosswalk=."
        )
    # Files ignore the case of a column's name.
    wanted = pd.Series([*_OWN_COLUMNS, region, *as_names(counts), *as_names(keep)], dtype=str)
    if len(twice := wanted[wanted.str.lower().duplicated()]):
        raise InputError(
            f"The regions would have two columns called {name_some(map(repr, twice))}. Give each "
            f"column once, and rename any that is called {', '.join(_OWN_COLUMNS)}."
        )


def _assign(
    layer: gpd.GeoDataFrame, region: str, crosswalk: Table | None, on: str | Sequence[str] | None
) -> tuple[Crosswalk, pd.Series, Texts]:
    """Where to find the areas' columns, and each area's region and key."""
    keys = layer.index.to_series() if on is None else get_column(layer, key_columns(on)[0], "on")
    if on is None:
        _refuse_repeats(layer)
    elif len(twice := keys[keys.duplicated() & keys.notna()].unique()):
        raise InputError(
            f"The layer's column {keys.name!r} has repeated keys ({name_some(twice)}), so their "
            "counts would be added twice. Give a layer with one row for each area."
        )
    if crosswalk is None:
        source = Crosswalk(layer, pd.DataFrame(), np.full(len(layer), -1))
        assigned = source.column(region, "region")
    else:
        table = as_table(crosswalk, "crosswalk")
        source = match_crosswalk(layer, table, key_columns(on), region)
        assigned = source.table_column(region, "region")
    texts = np.where(keys.isna(), "", np.array([str(key) for key in keys], dtype=object))
    return source, assigned.mask(assigned.astype(str).str.strip() == ""), texts


def _refuse_repeats(layer: gpd.GeoDataFrame) -> None:
    """With no keys to go by, an area that is listed twice is known by its shape."""
    shapes = geometry_of(layer)
    drawn = ~(shapes.isna() | shapes.is_empty).to_numpy()
    if (twice := shapes.to_wkb().duplicated().to_numpy() & drawn).any():
        raise InputError(
            f"The layer repeats the shapes of {name_some(dict.fromkeys(area_labels(layer)[twice]))}"
            ", as after by=, so their counts would be added twice. Give a layer with one row for "
            "each area. If the rows are different areas, name their key column with on=."
        )


def _read_sizes(column: pd.Series, needed: Bools) -> Floats:
    """A suppressed size counts as the least that it can be. An area in no region needs none."""
    ranges = read_count_ranges(column, "size")
    fix = (
        "A blank is never read as zero: write 0, or a range such as '500-600', or leave out size=."
    )
    refuse_rows(column, needed & np.isinf(ranges.high), "size", "unknown sizes", fix)
    return ranges.low


def _note_unmatched(keys: Texts, region: str, from_table: bool, unmatched: Unmatched) -> None:
    if not len(keys):
        return
    cause = "not in the crosswalk" if from_table else f"with no {region!r}"
    fate = "Each has a row of its own; unmatched='drop' leaves them out."
    found = f"{count_of(len(keys), 'area')} {cause} ({name_some(sorted(keys))})."
    note(
        "areas-without-region", f"{found} {fate if unmatched == 'keep' else 'They were left out.'}"
    )


def _merge(
    shapes: gpd.GeoSeries,
    region: Ints,
    sizes: Floats,
    min_size: float | None,
    min_km2: float | None,
) -> Ints:
    """Each area's region once the small ones have been merged. Areas in none stay out of it."""
    rows = np.flatnonzero(region >= 0)
    if not len(rows):
        raise InputError("No area has a region. Check the column in region=.")
    shares = [] if min_size is None else [sizes / min_size]
    shares += [] if min_km2 is None else [square_km(shapes) / min_km2]
    if not shares:
        return region
    layer, parts = gpd.GeoDataFrame(geometry=shapes.iloc[rows]), np.column_stack(shares)[rows]
    final = region.copy()
    final[rows] = merge_small(region[rows], parts, locate(layer), adjacency(layer))
    if short := int((pd.DataFrame(parts).groupby(final[rows]).sum().min(axis=1) < 1 - 1e-9).sum()):
        note(
            "regions-too-small",
            f"{count_of(short, 'region')} still under the minimum, having no geometry or no other "
            "region to join.",
        )
    return final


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


def name_regions(
    members: list[Ints],
    label: pd.Series,
    state: pd.Series | None = None,
    place: pd.Series | None = None,
) -> list[str]:
    """Name each region after the first two of its members, which are listed largest first.

    One place is named at most: that of the larger member that has one.

    >>> import numpy as np
    >>> label, state = pd.Series(["Middlesex", "Suffolk", "Norfolk"]), pd.Series(["MA"] * 3)
    >>> name_regions([np.arange(3)], label, state, pd.Series([None, "Boston", "Quincy"]))
    ['Middlesex, MA - Suffolk (Boston), MA']
    """
    labels, states, places = (_texts(column, len(label)) for column in (label, state, place))
    names = []
    for rows in members:
        with_place = next((row for row in rows[:2] if places[row]), None)
        parts = []
        for row in rows[:2]:
            area = f"{labels[row]} ({places[row]})" if row == with_place else labels[row]
            parts.append(", ".join(filter(None, (area, states[row]))))
        names.append(" - ".join(filter(None, parts)))
    return names


def _texts(column: pd.Series | None, size: int) -> list[str]:
    if column is None:
        return [""] * size
    return ["" if pd.isna(value) else str(value).strip() for value in column]
