"""From a download to rates, ratios, the test of variation and ranks, in one call."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import geopandas as gpd

from smallarea_geo._choices import Missing
from smallarea_geo._errors import InputError
from smallarea_geo._notes import Gravity, Note, collect, tell, warns_once
from smallarea_geo._options import as_names, get_column
from smallarea_geo.fitting.draws import place_fit
from smallarea_geo.inputs.counts.roles import Columns
from smallarea_geo.inputs.counts.standards import Standard
from smallarea_geo.inputs.counts.stated import SUM_DOUBTED, Counts, read_counts
from smallarea_geo.inputs.sources import On, Table, check_layer
from smallarea_geo.results.flags import IMPUTED, NO_DATA, SMALL_IMPUTED, has_flag
from smallarea_geo.results.write import FLAG_COLUMN_NOTE, check_name, flag_code
from smallarea_geo.verbs.chisq import chisq
from smallarea_geo.verbs.rank import rank, rank_placed
from smallarea_geo.verbs.rate_ratio import rate_ratio
from smallarea_geo.verbs.rates import rates
from smallarea_geo.verbs.shared.docstrings import shared_options

# What the summary of the result says better, or another verb has said already.
_SAID_ELSEWHERE = {
    FLAG_COLUMN_NOTE,
    SUM_DOUBTED,
    flag_code(SMALL_IMPUTED),
    "areas-borrowed",
    "omission-assumed",
    "suppressed-counts-simulated",
}


@warns_once
@shared_options
def analyze(
    gdf: gpd.GeoDataFrame,
    table_or_counts: Table | Counts,
    populations: Table | None = None,
    *,
    cases: Columns | None = None,
    population: Columns | None = None,
    key: On | None = None,
    age: str | Sequence[str] | None = None,
    time: str | Sequence[str] | None = None,
    where: Mapping[str, object] | None = None,
    missing: Missing | None = None,
    suppressed: tuple[float, float] | None = None,
    on: On | None = None,
    standard: Standard = "us2000",
    within: str | Sequence[str] | None = None,
    by: str | Sequence[str] | None = None,
    parent: str | Sequence[str] | None = None,
    level: float = 0.95,
    per: float = 100_000,
    seed: int = 0,
    n_jobs: int | None = None,
) -> gpd.GeoDataFrame:
    """Rates, rate ratios, the test of variation and ranks, from a download as it comes.

    This is `read_counts`, then `rates`, ``rate_ratio(method="robust")``, `chisq` and `rank`, with
    one short warning. ``print(sa.read_counts(...))`` shows how the table was understood.

    Parameters
    ----------
    {shared_options}
    table_or_counts
        A table of counts or its path, or a `Counts`.
    populations
        A table of populations or its path, if they are not in the first.
    cases, population
        The column of each, if it is not recognised; or several, with ages in their names.
    key
        The table's column of areas, or several to join, if it is not recognised.
    age, time
        The table's column of ages, and of periods, if they are not recognised.
    where
        The rows to use, such as ``{"year": 2023}``.
    missing
        ``"impute"`` (the default): an area with suppressed counts keeps a result, with a wider
        interval. ``"zero"``: absent rows mean no cases. ``"flag"``: an area with a gap gets none.
    on
        The layer's key column. By default the one that matches the table's.
    parent
        The layer's column of larger areas, such as states, whose areas are alike. It helps the
        ranks.

    Returns
    -------
    A copy of the layer with the columns of all four verbs. An area that the table does not have
    gets no result, and takes no place in the ranks.

    Examples
    --------
    >>> import smallarea_geo as sa
    >>> counties, deaths = sa.datasets.simulated()
    >>> out = counties.sa.analyze(deaths, where={"year": 2019})
    >>> bool(out[["rate", "rr", "chi_z", "rank"]].notna().all().all())
    True
    """
    check_layer(gdf)
    for verb in (rates, rate_ratio, chisq, rank):
        check_name(gdf, verb.__name__, None)
    for name in as_names(parent):
        get_column(gdf, name, "parent")
    reading: dict[str, Any] = {
        "populations": populations, "cases": cases, "population": population, "key": key,
        "age": age, "time": time, "where": where,
    }  # fmt: skip
    shared: dict[str, Any] = {
        "on": on, "within": within, "by": by, "missing": missing, "suppressed": suppressed,
        "level": level, "per": per, "seed": seed, "n_jobs": n_jobs,
    }  # fmt: skip
    with collect() as notes:
        counts = _as_counts(table_or_counts, reading, missing, suppressed)
        out = rates(gdf, counts, standard=standard, **shared)
        out = rate_ratio(out, counts, method="robust", standard=standard, **shared)
        out = chisq(out, counts, **shared)
        out = _rank_listed(out, counts, standard=standard, parent=parent, **shared)
    _tell_briefly(notes)
    return out


def _as_counts(
    table: Table | Counts,
    reading: Mapping[str, Any],
    missing: Missing | None,
    suppressed: tuple[float, float] | None,
) -> Counts:
    if not isinstance(table, Counts):
        return read_counts(table, **reading, missing=missing or "impute", suppressed=suppressed)
    if given := [option for option, value in reading.items() if value is not None]:
        raise InputError(
            f"The Counts has been read already, so give {given[0]}= to sa.read_counts()."
        )
    return table


def _rank_listed(
    out: gpd.GeoDataFrame, counts: Counts, n_jobs: int | None, **options: Any
) -> gpd.GeoDataFrame:
    """Rank the areas that the table has. The model would put the others mid-table, by guess."""
    placed = place_fit(rank, out, counts, "population", None, options, name=None, n_jobs=n_jobs)
    unlisted = has_flag(out["rate_flag"].to_numpy(dtype=object), NO_DATA)
    return rank_placed(placed.without(unlisted, NO_DATA), n_jobs=n_jobs)


def _tell_briefly(notes: Sequence[Note]) -> None:
    """Each kind of note as the first verb gave it, without the routine ones."""
    first: dict[tuple[str, str], Note] = {}
    for each in notes:
        if each.gravity < Gravity.ROUTINE and each.code not in _SAID_ELSEWHERE:
            is_grave = each.gravity == Gravity.MISLEADING
            first.setdefault((each.code, each.sentence if is_grave else each.group), each)
    if (imputed := (flag_code(IMPUTED), "")) in first:  # mostly too many areas to be worth naming
        first[imputed] = replace(first[imputed], sentence="Suppressed counts were imputed.")
    tell(first.values())
