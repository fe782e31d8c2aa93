"""Standardised ratios: observed over expected cases."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np

from smallarea_geo._choices import Missing
from smallarea_geo._errors import InputError
from smallarea_geo._notes import Gravity, note, warns_once
from smallarea_geo._options import as_names, check_level
from smallarea_geo.inputs.counts.arrays import CountArrays
from smallarea_geo.inputs.counts.outside_rates import OutsideRates
from smallarea_geo.inputs.counts.read import Study, read_study
from smallarea_geo.inputs.counts.reference import read_outside_rates
from smallarea_geo.inputs.counts.standards import Standard
from smallarea_geo.inputs.counts.stated import Counts
from smallarea_geo.inputs.sources import On, Table
from smallarea_geo.results.flags import NO_POPULATION, NO_REFERENCE, NONE_EXPECTED, add_flag
from smallarea_geo.results.write import Answer, Group
from smallarea_geo.stats.intervals import divide, poisson_limits, poisson_p_value
from smallarea_geo.verbs.shared.counts import answer_by_group
from smallarea_geo.verbs.shared.docstrings import shared_options
from smallarea_geo.verbs.shared.ratios import Mask, read_reference


@warns_once
@shared_options
def smr(
    gdf: gpd.GeoDataFrame,
    cases: str | Sequence[str] | Counts = "cases",
    population: str | Sequence[str] = "population",
    *,
    data: Table | Counts | None = None,
    on: On | None = None,
    age: str | Sequence[object] | None = None,
    standard: Standard | None = None,
    strata: str | Sequence[str] | None = None,
    expected: str | Sequence[str] | None = None,
    reference: Mapping[Any, float] | Table | Counts | Mask | None = None,
    within: str | Sequence[str] | None = None,
    by: str | Sequence[str] | None = None,
    missing: Missing | None = None,
    suppressed: tuple[float, float] | None = None,
    level: float = 0.95,
    per: float = 100_000,
    name: str | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
) -> gpd.GeoDataFrame:
    """Each area's cases over those expected at the overall rates (indirect standardisation).

    The expected count is Σ n r over age bands and strata, where r is the rate of all areas
    together. The limits are Garwood's exact Poisson limits, with the expected count taken as
    known. That is cautious for an area that is a large part of the whole, and too bold against a
    `reference` with few cases: `rate_ratio` allows for both.

    Parameters
    ----------
    {shared_options}
    standard
        No weights are involved: a standard only merges the age bands to match its own.
    strata
        Further columns of the table to adjust for, such as sex and race.
    expected
        A column of expected cases, to use in place of `population` and the overall rates.
    reference
        Whose rates to expect. Outside rates by age: a mapping from age label to the rate per
        person, a table of cases and people, or a `Counts`. The cases then need no ages, and may be
        a column of the layer. Or a mask, or the name of a column, that is true for some areas.
    per, seed
        Have no effect here. They are accepted so that one set of options serves every verb.

    Returns
    -------
    A copy of the layer with ``smr``, ``smr_lo``, ``smr_hi``, ``smr_p``, ``smr_exp``,
    ``smr_flag`` and ``smr_info``.

    Examples
    --------
    >>> import smallarea_geo as sa
    >>> tokyo = sa.datasets.tokyo().sa.smr(expected="expected")
    >>> tokyo.loc[0, ["cases", "smr_exp", "smr"]].astype(float).round(2).tolist()
    [189.0, 194.57, 0.97]
    """
    check_level(level)
    if expected is not None and reference is not None:
        raise InputError("expected= and reference= each give the expected cases. Give one of them.")
    rates = read_outside_rates(reference, [*as_names(strata), *as_names(by)], as_names(strata))
    is_given = expected is not None or rates is not None
    study = read_study(
        gdf, cases, population, expected=expected, rates=rates, data=data, on=on, age=age,
        standard=standard, strata=None if is_given else strata, within=within, by=by,
        missing=missing, suppressed=suppressed, overall=not is_given,
    )  # fmt: skip
    in_reference = read_reference(gdf, None if rates else reference)[study.source]  # type: ignore[arg-type]
    if not (standard is None or isinstance(standard, str)):
        note(
            "standard-has-no-weight",
            "The numbers in standard= were not used. If they are rates, give them as reference=.",
            Gravity.MISLEADING,
        )

    def compute(counts: CountArrays, group: Group) -> Answer:
        chosen = in_reference[group.rows]
        people = counts.known_population[chosen].sum(axis=0)
        overall = 1 if is_given else divide(counts.known_cases[chosen].sum(axis=0), people)
        # Where the reference has nobody of an area's age or stratum, it has no rate for them.
        unrated = (
            counts.usable & (counts.population[:, people == 0] > 0).any(axis=1) & (not is_given)
        )
        expect = np.where(unrated, np.nan, (counts.population * overall).sum(axis=1))
        flags = add_flag(counts.flags, unrated, NO_REFERENCE)
        flags = add_flag(flags, counts.usable & (expect == 0), NONE_EXPECTED)
        if expected is not None:
            flags[flags == NO_POPULATION] = NONE_EXPECTED
        observed = np.where(counts.usable & (expect > 0), counts.cases.sum(axis=1), np.nan)
        # An imputed count is less certain than a Poisson one, and acts as fewer, heavier cases.
        heavier = 1 + divide(counts.imputed_variance.sum(axis=1), observed)
        low, high = poisson_limits(observed / heavier, level)
        values = {"value": observed, "lo": low * heavier, "hi": high * heavier}
        return Answer(
            {
                **{suffix: divide(each, expect, np.nan) for suffix, each in values.items()},
                "p": poisson_p_value(observed / heavier, expect / heavier),
                "exp": expect,
                "flag": flags,
            }
        )

    info = {
        "level": level,
        "expected": None if expected is None else "given",
        "reference": None if reference is None else "outside" if rates else "chosen",
        "adjusted": None if expected is not None else _adjusted_for(study, rates, strata),
    }
    study = replace(study, info={**study.info, "standard": None})
    return answer_by_group(study, "smr", compute, name=name, info=info, n_jobs=n_jobs)


def _adjusted_for(study: Study, rates: OutsideRates | None, strata: object) -> str:
    """What the expected counts allow for, in words."""
    by_age = len(study.counts.bands if rates is None else rates.bands) > 1
    return ", ".join([*(["age"] if by_age else []), *map(str, as_names(strata))]) or "nothing"
