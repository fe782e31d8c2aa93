"""The measure in every period, drawn jointly.

With age bands, an area's rate is its level in the anchor's model of all ages, times a factor for
how its bands differ. That factor is near constant by design, so a few draws of each period's linked
bands give its mean and spread, and only the level is drawn afresh. The cost of the draws then does
not grow with the number of bands.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from smallarea_geo._arrays import Floats
from smallarea_geo._parallel import progress
from smallarea_geo.models.areas.age_links import link_each_period
from smallarea_geo.models.areas.components import AreaModel, area_sizes, chunk_sizes

_FACTOR_DRAWS = 100  # in mirrored pairs: they fix the factor's mean, and its small sd to a tenth


@dataclass(frozen=True)
class Series:
    """Each period's measure is `model`'s value in that cell, times a factor.

    `factor`, the sd of its log, and the areas' `sizes` are (periods, areas). No value of the
    measure lies above the `ceiling`. `unseen_sd` is the doubt about the whole map's level in each
    period, which is zero where there are observations.
    """

    model: AreaModel
    sizes: Floats
    factor: Floats | float
    factor_sd: Floats | None = None
    ceiling: float = np.inf
    unseen_sd: Floats | None = None

    def chunk_sizes(self, draws: int) -> list[int]:
        """Numbers of draws that keep each chunk small."""
        return chunk_sizes([self.model], draws, copies=len(self.sizes))

    def draws(self, sizes: Sequence[int], seed: int) -> Iterator[Floats]:
        """Chunks of draws, as (draws, periods × areas) with each period's areas together."""
        rng, others = np.random.default_rng(seed).spawn(2)
        factor, cells = np.asarray(self.factor, np.float32), np.arange(len(self.sizes))
        for predictor in self.model.predictors(sizes, rng, cells):
            if self.factor_sd is not None:
                # An area's pattern by age lasts, so one error serves all its periods.
                errors = others.standard_normal((len(predictor), 1, predictor.shape[2]), np.float32)
                predictor += errors * self.factor_sd
            if self.unseen_sd is not None:
                predictor += others.normal(0, self.unseen_sd, predictor.shape[:2])[:, :, None]
            values = self.model.problem.likelihood.inverse_link(predictor)
            values *= factor
            yield np.minimum(values, self.ceiling, out=values).reshape(len(values), -1)


def at_period(band: AreaModel, period: int) -> AreaModel:
    """The same model, with this period's value as its measure."""
    weights = np.eye(len(band.weights))[period] * band.weights.sum()
    return replace(band, weights=weights, observed_weights=weights)


def every_period(bands: Sequence[AreaModel], linked: AreaModel | None) -> Series:
    """The series of one model, or of age bands and their link in one period."""
    periods = range(len(bands[0].weights))
    sizes = np.array([area_sizes([at_period(band, k) for band in bands]) for k in periods])
    if linked is None:
        return Series(bands[0], sizes, float(bands[0].weights.sum()))
    anchor, rng, moments = linked.anchor, np.random.default_rng(0), []
    assert anchor is not None
    links = progress(link_each_period(bands, linked), "periods", len(periods))
    for link, shares in zip(links, anchor.shares, strict=True):
        factor = np.log(np.vstack(list(_factors(link, shares, rng))))
        moments.append((factor.mean(axis=0, dtype=float), factor.std(axis=0, dtype=float)))
    mean, sd = np.array(moments, np.float32).transpose(1, 0, 2)
    return Series(anchor.model, sizes, np.exp(mean), sd, anchor.ceiling * linked.weights.sum())


def _factors(link: AreaModel, shares: Floats, rng: np.random.Generator) -> Iterator[Floats]:
    """Chunks of draws of the measure over the anchor's weighted sum of the same bands."""
    sizes, weights = chunk_sizes([link], _FACTOR_DRAWS, least=1), link.weights.astype(np.float32)
    for predictor in link.predictors(sizes, rng, np.arange(len(weights))):
        values = link.problem.likelihood.inverse_link(predictor)
        yield np.einsum("c,nca->na", weights, values) / np.einsum("ca,nca->na", shares, values)
