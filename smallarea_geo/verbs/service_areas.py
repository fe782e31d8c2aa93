"""``service_areas``: group areas by where their residents go to hospital."""

from typing import Any, cast

import geopandas as gpd
import numpy as np
import pandas as pd

from smallarea_geo._arrays import Ints
from smallarea_geo._errors import InputError, count_of, name_some
from smallarea_geo._notes import note, warns_once
from smallarea_geo._options import check_true_or_false, check_whole, get_column
from smallarea_geo.inputs.crosswalk import as_ranges
from smallarea_geo.inputs.flows import Flows, read_flows
from smallarea_geo.inputs.sources import On, Table, as_table, check_layer
from smallarea_geo.inputs.values.joined_keys import key_names, key_pair
from smallarea_geo.inputs.values.numbers import check_suppressed
from smallarea_geo.results.flags import IMPUTED, NO_STAYS
from smallarea_geo.spatial.neighbours import adjacency
from smallarea_geo.stats.linkage import average_linkage, containment, flow_similarity


@warns_once
def service_areas(
    flows: Table,
    origin: str = "origin",
    destination: str = "destination",
    stays: str | None = "stays",
    *,
    n_areas: int,
    layer: gpd.GeoDataFrame | None = None,
    on: On | None = None,
    contiguous: bool = False,
    graph: Any = None,
    suppressed: tuple[float, float] | None = None,
) -> pd.DataFrame:
    """Cluster areas into service areas, within which most people find their hospital care.

    With f the stays from one area's residents in another's hospitals, and t all the stays of an
    area's residents, two areas are at the distance

        1 − (f_ij + f_ji) / min(t_i, t_j),  or 0 if that is negative.

    The two clusters with the least mean distance between their areas are joined, again and
    again (average linkage).

    Parameters
    ----------
    flows
        A table of hospital stays, or its path. Rows for the same two areas are summed.
    origin, destination
        The columns of the patient's area and of the hospital's area.
    stays
        The column of counts, or None if each row is one stay.
    n_areas
        The number of service areas to make. Clusters with no flow between them are never joined,
        so there may be more, with a warning.
    layer, on
        The areas' layer and its key column, or ``(layer_column, origin_column)``, of which the
        first may be a list of columns to join. By default the areas are the table's origins.
    contiguous
        Join only clusters that touch on `layer`.
    graph
        A libpysal graph to say which areas touch, such as one that links islands to their ports.
    suppressed
        The smallest and largest count that a suppressed flow can hold. It is taken at the middle.

    Returns
    -------
    A crosswalk for `regions`, with a row for each area: its key (named so that the same `on`
    serves there, else as `origin`), ``service`` (the service area, numbered from the one with
    most stays), ``stays`` (of its residents; a range such as ``512-521`` if a flow is
    suppressed), ``local`` (the share of those inside its service area) and ``flag``.
    Two columns describe the whole service area: ``contained`` is the share of its residents'
    stays that it keeps, and ``resident`` the share of its hospitals' stays that are residents'.

    Examples
    --------
    >>> import pandas as pd
    >>> import smallarea_geo as sa
    >>> flows = pd.DataFrame(
    ...     [("a", "a", 90), ("b", "a", 40), ("b", "c", 10), ("c", "c", 60), ("d", "c", 20)],
    ...     columns=["origin", "destination", "stays"],
    ... )
    >>> sa.service_areas(flows, n_areas=2)[["origin", "service", "local", "contained"]].round(2)
      origin  service  local  contained
    0      a        1    1.0       0.93
    1      b        1    0.8       0.93
    2      c        2    1.0       1.00
    3      d        2    1.0       1.00
    """
    _check_options(n_areas, layer, on, contiguous, graph)
    check_suppressed(suppressed)
    table = as_table(flows, "flows")
    keys = None
    if layer is not None:
        origin, keys = _layer_keys(layer, table, on, origin, destination)
    read = read_flows(
        get_column(table, origin, "origin", "table"),
        get_column(table, destination, "destination", "table"),
        None if stays is None else get_column(table, stays, "stays", "table"),
        keys,
        suppressed,
    )
    if n_areas > len(read.rows):
        raise InputError(
            f"n_areas={n_areas} is more than the {count_of(len(read.rows), 'area')} with stays. "
            "Ask for fewer service areas."
        )
    touching = adjacency(layer, graph)[read.rows][:, read.rows] if contiguous else None
    cluster = average_linkage(flow_similarity(read.stays), n_areas, touching)
    result = _crosswalk(read, cluster)
    _note_shortfalls(result, n_areas, contiguous)
    return result


def _check_options(
    n_areas: int, layer: gpd.GeoDataFrame | None, on: object, contiguous: bool, graph: Any
) -> None:
    check_whole("n_areas", n_areas)
    check_true_or_false(contiguous=contiguous)
    if (layer is None) != (on is None) or (contiguous and layer is None):
        raise InputError(
            "Give the areas' boundaries as layer= together with their key column as on=. "
            "contiguous=True needs both."
        )
    if graph is not None and not contiguous:
        raise InputError("graph= says which areas touch, so it needs contiguous=True.")
    if layer is not None:
        check_layer(layer)


def _layer_keys(
    layer: pd.DataFrame, table: pd.DataFrame, on: On | None, origin: str, destination: str
) -> tuple[str, pd.Series]:
    """The column of origins, and the layer's keys under the name that the crosswalk gives them."""
    own, theirs = key_names(on, layer, table)
    if len(theirs) > 1:
        raise InputError(
            "The two ends of a flow need one column of codes each, so on= can join only the "
            f"layer's columns: give on={(list(own), origin)!r}."
        )
    other = cast(str, theirs[0])
    origin = _origin_column(origin, destination, own[0] if len(own) == 1 else list(own), other)
    get_column(table, origin, "origin", "table")  # if it is not there, origin= is to blame
    return origin, key_pair(layer, table, (own, (origin,)), ("layer", "table"))[0].rename(other)


def _origin_column(origin: str, destination: str, own: object, other: str) -> str:
    """The second of a pair of key columns names the origins, unless `origin` does."""
    if other in (own, origin, destination):
        return origin
    if origin != "origin":
        raise InputError(
            f"on= joins the layer to the column {other!r}, but origin= is {origin!r}. "
            f"Give on={(own, origin)!r}."
        )
    return other


def _crosswalk(flows: Flows, cluster: Ints) -> pd.DataFrame:
    stays = flows.stays.sum(axis=1)
    totals = pd.Series(stays).groupby(cluster, sort=False).sum()
    numbers = totals.rank(ascending=False, method="first").astype("Int64")
    local, contained, resident = containment(flows.stays, cluster)
    columns = {
        "service": numbers.loc[cluster].array,
        "stays": as_ranges(stays - flows.doubt, stays + flows.doubt).array,
        "local": local,
        "contained": contained,
        "resident": resident,
        "flag": np.where(flows.doubt > 0, IMPUTED, ""),
    }
    result = pd.DataFrame(columns, index=flows.rows).reindex(flows.keys.index)
    if flows.keys.name in result.columns:
        raise InputError(
            f"The result has its own column {flows.keys.name!r}. Rename the key column."
        )
    result.insert(0, flows.keys.name, flows.keys)
    return result.fillna({"flag": NO_STAYS})


def _note_shortfalls(result: pd.DataFrame, wanted: int, contiguous: bool) -> None:
    if len(idle := result.iloc[:, 0][result["service"].isna()]):
        note(
            "areas-without-stays",
            f"In no service area, having no residents' stays: {count_of(len(idle), 'area')} "
            f"({name_some(idle)}).",
        )
    if (made := result["service"].nunique()) > wanted:
        cause = "both touch and share" if contiguous else "share"
        advice = " Link islands with graph=, or" if contiguous else " To go on,"
        note(
            "more-service-areas",
            f"There are {made:,} service areas, not {wanted:,}, because no two of them {cause} "
            f"patients.{advice} merge small ones with regions(min_size=).",
        )
