"""Checked counts as arrays: what the reader of counts hands to every verb."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Floats, Ints, Texts
from smallarea_geo.inputs.values.ages import AgeBand


@dataclass(frozen=True)
class Observations:
    """The counts one by one, as a likelihood needs them. Nothing here is imputed.

    Each has a population above zero and lies from `low` to `high`, which are equal unless it
    is suppressed. An area and cell may have none, or several. They are in order of area.
    Where a cell sums unlike rows, a model needs them weighed first: see `apply_row_offsets`.

    `omitted` is the range of counts whose rows the source left out, population and all. If it
    is set, each observation is known only because its count fell outside that range.
    """

    area: Ints
    cell: Ints
    low: Floats
    high: Floats
    population: Floats
    omitted: tuple[float, float] | None = None


@dataclass(frozen=True)
class CountArrays:
    """Counts by area (rows) and cell (columns). A cell is one age band in one stratum.

    Attributes
    ----------
    cases, population
        After ``missing=`` has been applied. NaN where still unknown.
    imputed_variance
        What imputation adds to each count's variance; zero for a count that was given.
    known_cases, known_population
        The part of each cell whose count is known or imputed, for overall rates. Never NaN.
    usable, imputed, flags
        For each area: has it a population and all its cells; was any imputed; and why not, or
        what else a reader should know ("" if nothing).
    bands, band, weights
        The age bands in order (one open band if no ages were given), each cell's position among
        them, and each band's standard weight. The weights sum to 1.
    strata
        One row for each cell, with its values of the ``strata`` columns.
    """

    cases: Floats
    population: Floats
    imputed_variance: Floats
    known_cases: Floats
    known_population: Floats
    usable: Bools
    imputed: Bools
    flags: Texts
    bands: tuple[AgeBand, ...]
    band: Ints
    weights: Floats
    strata: pd.DataFrame
    observations: Observations

    def take(self, areas: Ints) -> "CountArrays":
        """The counts of these areas, in this order."""
        seen = self.observations
        first = np.searchsorted(seen.area, np.arange(len(self.cases) + 1))
        sizes = np.diff(first)[areas]
        kept = np.repeat(first[areas] - (np.cumsum(sizes) - sizes), sizes) + np.arange(sizes.sum())
        observations = Observations(
            np.repeat(np.arange(len(areas)), sizes),
            seen.cell[kept],
            seen.low[kept],
            seen.high[kept],
            seen.population[kept],
            seen.omitted,
        )
        by_area = {name: getattr(self, name)[areas] for name in _BY_AREA}
        return replace(self, observations=observations, **by_area)


_BY_AREA = (
    "cases",
    "population",
    "imputed_variance",
    "known_cases",
    "known_population",
    "usable",
    "imputed",
    "flags",
)
