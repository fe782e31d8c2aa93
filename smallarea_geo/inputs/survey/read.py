"""The reader of surveys: a sample, a frame and a layer in, checked arrays out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Floats, Ints
from smallarea_geo._errors import InputError, count_of, name_some
from smallarea_geo._notes import Gravity, note
from smallarea_geo._options import as_names, get_column
from smallarea_geo.inputs.covariates import encode, read_covariates, standardise
from smallarea_geo.inputs.survey import columns, covariates
from smallarea_geo.inputs.survey.covariates import far_from_sample
from smallarea_geo.inputs.values.joined_keys import Key, join_key, key_pair
from smallarea_geo.inputs.values.keys import match_keys, normal_key
from smallarea_geo.models.survey.data import Frame, Sample
from smallarea_geo.models.survey.design import Design

_COUNTLESS = 1e9  # units in an area of unknown size
_MOST_FAR = 0.1  # the share of an area that may be far outside the sample with no flag


@dataclass(frozen=True)
class Names:
    """The columns that the options name. `keys` are those of the layer and of the tables."""

    outcome: str
    keys: tuple[Key, Key]
    weight: str | None = None
    covariates: Sequence[str] = ()
    trials: str | None = None
    size: str | None = None
    count: str | None = None
    strata: str | Sequence[str] | None = None
    fpc: str | None = None
    cluster: str | Sequence[str] | None = None


@dataclass
class SurveyData:
    """A survey, with areas numbered in the order of their keys: `order` gives their rows.

    `sampled` counts each area's units. `incomplete` marks areas with a null covariate on the
    layer, and `unlike` those with units that the sample gives no means to predict, and
    `extrapolated` those with many far outside its range. `weight` is each unit's sampling weight.
    """

    order: Ints
    sample: Sample
    design: Design
    frame: Frame
    sampled: Ints
    incomplete: Bools
    unlike: Bools
    extrapolated: Bools
    weight: Floats


def read_survey(
    layer: pd.DataFrame,
    sample: pd.DataFrame,
    frame: pd.DataFrame | None,
    names: Names,
    domain: Bools,
) -> SurveyData | None:
    """Read and check everything. With no frame, each area is one cell of countless units.

    `domain` marks the rows of the sample that are wanted; the rest still count toward the design.
    The result is None if it is a part of the sample in which no row can be used.
    """
    if not domain.any() and len(domain):
        return None
    keys = join_key([get_column(layer, name, "on") for name in names.keys[0]])
    order = np.lexsort([[str(key) for key in keys], [normal_key(key) for key in keys]])
    layer = layer.iloc[order]
    of_units, of_areas = covariates.split_covariates(names.covariates, layer, sample, frame)
    area_columns, complete = read_covariates(layer, of_areas)

    successes, trials = columns.read_outcomes(sample, names.outcome, names.trials, "sample")
    answered = ~np.isnan(successes)
    columns.refuse_empty(answered, names.outcome)
    if silent := int((domain & ~answered).sum()):
        note("units-without-outcome", f"Left out, having no outcome: {count_of(silent, 'unit')}.")
    sample, successes, trials = sample[answered], successes[answered], trials[answered]
    area = np.where(domain[answered], _match(layer, sample, names.keys, "sample"), -1)
    used = np.append(complete, False)[area]
    if not (used.any() or domain.all()):
        return None
    columns.refuse_empty(used, names.outcome)
    cells, tables = _read_cells(layer, frame, names, complete)

    typed = covariates.unit_columns({"sample": sample[used], **tables}, of_units)
    typed += [column.iloc[np.r_[area[used], cells["area"]]] for column in area_columns]
    units = int(used.sum())
    encoded = encode(typed, units + len(cells))
    scaled, kept, known, _ = standardise(encoded, slice(units))
    covariates.note_covariates(encoded, units, kept, frame is not None)
    unlike = np.bincount(cells["area"], ~known[units:], len(layer)) > 0
    far = far_from_sample(encoded, units, cells["count"].to_numpy(), of_units)
    excess = cells["count"] * cells["size"] * (far - _MOST_FAR)
    extrapolated = np.bincount(cells["area"], excess, len(layer)) > 0

    observed = Sample(area[used], successes[used], trials[used], scaled[:units])
    rank = np.lexsort([*scaled[:units].T, observed.successes, observed.trials, observed.area])
    rows = np.flatnonzero(used)[rank]
    weight = columns.read_amounts(sample, names.weight, "weight", "sample", zero=False)
    design = _read_design(sample, names, weight, area, rows, len(layer))
    sampled = np.bincount(area[area >= 0], minlength=len(layer))
    if frame is not None:
        _compare_sizes(sampled, cells, keys.to_numpy()[order])
    merged = gather_cells(cells, scaled[units:], len(layer), observed.binary)
    marks = ~complete, unlike, extrapolated
    return SurveyData(order, observed.take(rank), design, merged, sampled, *marks, weight[rows])


def gather_cells(cells: pd.DataFrame, values: Floats, areas: int, binary: bool) -> Frame:
    """Merge rows with the same ``area`` and covariates, adding up ``count`` units of ``size``.

    Yes/no units of different sizes stay apart, so that each can be drawn as it is.
    """
    rows = np.flatnonzero(cells["count"] * cells["size"] > 0)
    area, count, size = (cells[name].to_numpy()[rows] for name in ("area", "count", "size"))
    # Rounded, since the centring of the covariates depends a little on the order of the rows.
    keys = np.column_stack([size * binary, values[rows].round(10), area])
    order = np.lexsort(keys.T)
    first = np.diff(keys[order], axis=0, prepend=np.nan).any(axis=1)
    cell = np.cumsum(first) - 1
    total, squares = (np.bincount(cell, (count * size**power)[order]) * 1.0 for power in (1, 2))
    return Frame(area[order][first], areas, values[rows[order][first]], total, total**2 / squares)


def table_key(table: pd.DataFrame, keys: tuple[Key, Key]) -> Key:
    """The table's columns of areas. The layer itself may serve as the frame."""
    own, theirs = (set(key) <= set(table.columns) for key in keys)
    return keys[0] if own and not theirs else keys[1]


def _match(layer: pd.DataFrame, table: pd.DataFrame, keys: tuple[Key, Key], where: str) -> Ints:
    """Each row's area, or -1."""
    own, theirs = key_pair(layer, table, (keys[0], table_key(table, keys)), ("layer", where))
    return match_keys(own, theirs, where).area


def _read_cells(
    layer: pd.DataFrame, frame: pd.DataFrame | None, names: Names, complete: Bools
) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """The frame's ``area``, ``count`` and ``size``, and its matching rows, where they count."""
    if frame is None:
        whole = {"area": np.flatnonzero(complete), "count": _COUNTLESS, "size": 1.0}
        return pd.DataFrame(whole), {}
    area = _match(layer, frame, names.keys, "frame")
    inside = np.append(complete, False)[area]
    frame = frame[inside]
    count = columns.read_amounts(frame, names.count, "count", "frame")
    frame, area, count = frame[count > 0], area[inside][count > 0], count[count > 0]
    size = columns.read_amounts(frame, names.size, "size", "frame")
    if not size.any():
        raise InputError("The frame has no units in the layer's areas: every count or size is 0.")
    return pd.DataFrame({"area": area, "count": count, "size": size}), {"frame": frame}


def _read_design(
    sample: pd.DataFrame, names: Names, weight: Floats, area: Ints, rows: Ints, areas: int
) -> Design:
    """The design of these rows. Units outside the layer still count toward their strata."""
    weight = weight * columns.read_amounts(sample, names.size, "size", "sample")
    stratum = columns.read_strata(sample, names.strata, "sample")
    cluster, drawn = None, stratum
    if as_names(names.cluster):
        # Clusters are often numbered afresh in each stratum.
        codes = columns.read_strata(sample, names.cluster, "sample", "cluster")
        keys = stratum * (codes.max() + 1) + codes
        _, firsts, cluster = np.unique(keys, return_index=True, return_inverse=True)
        cluster, drawn = cluster[rows], stratum[firsts]
    units = np.bincount(drawn).astype(float)
    fraction = np.zeros(len(units))
    if names.fpc is not None:
        fraction = units / columns.read_stratum_sizes(sample, names.fpc, "fpc", stratum, units)
    return Design(area[rows], areas, weight[rows], stratum[rows], units, fraction, cluster)


def _compare_sizes(sampled: Ints, cells: pd.DataFrame, keys: np.ndarray) -> None:
    """A frame smaller than its sample is most likely one of cells, read as one of units."""
    listed = np.bincount(cells["area"], cells["count"], len(sampled))
    advice = "If each row of the frame stands for many units, name their number with count=."
    if sampled[listed > 0].sum() > listed.sum():
        raise InputError(
            f"The frame has {listed.sum():,.0f} units but the sample has more. {advice}"
        )
    over = (sampled > listed) & (listed > 0)
    if over.any():
        note(
            "sample-exceeds-frame",
            f"The sample has more units than the frame in {count_of(int(over.sum()), 'area')} "
            f"({name_some(keys[over], 3)}). {advice}",
            Gravity.MISLEADING,
        )
