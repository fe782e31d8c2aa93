"""Fitting a hierarchical model to counts or survey estimates."""

from collections.abc import Sequence
from typing import Unpack

import geopandas as gpd

from smallarea_geo._errors import InputError
from smallarea_geo._notes import tell, warns_once
from smallarea_geo.fitting.data.options import FitKeywords, FitOptions, check_known
from smallarea_geo.fitting.periods import one_period
from smallarea_geo.fitting.result import Fit
from smallarea_geo.fitting.state import NOTHING_FITTED, fit_request
from smallarea_geo.inputs.counts.stated import Counts
from smallarea_geo.verbs.shared.docstrings import shared_options


@warns_once
@shared_options
def fit(
    gdf: gpd.GeoDataFrame,
    cases: str | Sequence[str] | Counts = "cases",
    population: str | Sequence[str] = "population",
    *,
    n_jobs: int | None = None,
    **options: Unpack[FitKeywords],
) -> Fit:
    """Fit a model in which each area borrows strength from the others, for `rank` or `smooth`.

    The log rate, logit or log mean of area j in parent k is ``α + covariates + a_k + a_jk``,
    with normal effects a. With `time`, `outcome` or `joint` each effect is a vector: an
    intercept and a slope, or a term for each outcome or age band. These are the models of
    Athens, Remington and Gangnon (2015), fitted by maximum likelihood with the Laplace
    approximation. With `spatial`, neighbours are alike too (BYM2), and the variances have priors.

    Parameters
    ----------
    {shared_options}

    Returns
    -------
    Fit
        The estimates, with ``summary()``, ``draws(n)`` and ``check()``.

    Examples
    --------
    >>> import smallarea_geo as sa
    >>> model = sa.datasets.north_carolina().sa.fit("SID74", "BIR74")
    >>> model.fixed.round(2)
               estimate    se
    term
    intercept     -6.2...  0.06
    >>> round(float(model.random.loc[("area", "intercept"), "sd"]), 1)
    0.4
    """
    check_known(options, fit)
    request = FitOptions(cases, population, **options)
    state = fit_request(one_period(gdf, request), request, n_jobs)
    if not state.groups:
        raise InputError(NOTHING_FITTED)
    tell(state.notes)
    state.note_inflation()
    return Fit(state)
