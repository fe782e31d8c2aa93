"""Each area's weighted sum of rates, drawn as one number in place of one for each cell.

With log rates μ + n, for normal noise n, the sum has the mean M = Σ w exp(μ + var n / 2). Let s be
the cells' shares of M, and m = Σ s n with variance σ². The sum is then nearly M exp(m − σ² / 2):
its mean is exact, and m keeps the ties between areas. What is left out of the log is, to second
order, ½ Σ s (n − m)² less its mean. That is checked in every area before the form is used.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from smallarea_geo._arrays import Floats
from smallarea_geo.models.nested.laplace import Mode
from smallarea_geo.models.nested.nesting import dot
from smallarea_geo.models.nested.observations import ObservationIndex
from smallarea_geo.models.nested.posterior import (
    MixedSolution,
    draws_around,
    split_shocks,
    stored_responses,
)
from smallarea_geo.models.nested.sampler import single
from smallarea_geo.stats.normals import normals

# A 95% limit from n draws has a standard error of 2.67 / √n sds. The form may move one by half of
# that, and never by more than at 2,000 draws.
_SHIFT_TIMES_ROOT, _FEWEST_DRAWS = 1.34, 2000
_BLOCK_NUMBERS = 3_000_000

_Draw = Callable[[Sequence[int], np.random.Generator], Iterator[Floats]]


@dataclass(frozen=True)
class LognormalSums:
    """The log of each area's sum, as a centre and its loadings on standard normal shocks.

    Areas are sorted by parent.

    Attributes
    ----------
    shift
        The most that this form could move any area's 95% limits, in sds.
    own, of_covariates
        The loadings on the area's own shock, and on those of the covariates' coefficients.
    of_parent, of_map
        How shocks to the parent and to the whole map shift the cells, as (parents, cells, shocks).
    exposure
        The loadings on those shifts, as (cells, areas).
    """

    layout: ObservationIndex
    shift: float
    centre: Floats
    own: Floats
    of_covariates: Floats
    of_parent: Floats
    of_map: Floats
    exposure: Floats

    def draw(self, sizes: Sequence[int], rng: np.random.Generator) -> Iterator[Floats]:
        """A chunk of draws for each size, in mirrored pairs, as (draws, areas)."""
        middle = self.layout.by_area(self.centre)
        blocks = -(-sum(sizes) * len(middle) // _BLOCK_NUMBERS)
        for block in np.array_split(sizes, min(max(blocks, 1), len(sizes))):
            halves = (block + 1) // 2
            noise = self.layout.by_area(self._noise(int(halves.sum()), rng))
            for size, half in zip(block, np.split(noise, halves.cumsum()[:-1]), strict=True):
                logs = np.empty((size, len(middle)), np.float32)
                np.add(middle, half, out=logs[: len(half)])
                np.subtract(middle, half[: size // 2], out=logs[len(half) :])
                yield np.exp(logs, out=logs)

    def _noise(self, size: int, rng: np.random.Generator) -> Floats:
        noise = normals(rng, (size, len(self.own)))
        noise *= self.own
        if len(self.of_covariates):
            noise += normals(rng, (size, len(self.of_covariates))) @ self.of_covariates
        parents, _, shocks = self.of_parent.shape
        shifts = self.of_parent @ normals(rng, (parents, shocks, size))
        shifts += self.of_map @ normals(rng, (self.of_map.shape[2], size))
        for run, shift in zip(self.layout.nesting.runs, shifts, strict=True):
            noise[:, run] += shift.T @ self.exposure[:, run]
        return noise


def draw_sums(
    solution: MixedSolution,
    sizes: Sequence[int],
    rng: np.random.Generator,
    weights: Floats,
    fixed_part: Callable[..., Floats],
) -> Iterator[Floats]:
    """Chunks of draws of the sums, cell by cell from the first set of variances that needs it."""
    most_shift, is_close = _SHIFT_TIMES_ROOT / np.sqrt(max(sum(sizes), _FEWEST_DRAWS)), True

    def summarise(mode: Mode, covariance: Floats) -> _Draw:
        nonlocal is_close
        sums = lognormal_sums(mode, covariance, weights, fixed_part) if is_close else None
        if sums is not None and sums.shift <= most_shift:
            return sums.draw
        is_close = False
        return sums_by_cell(mode, covariance, weights, fixed_part)

    for draw, share in solution.for_each_centre(summarise, sizes, rng):
        yield from draw(share, rng)


def sums_by_cell(
    mode: Mode, covariance: Floats, weights: Floats, fixed_part: Callable[..., Floats]
) -> _Draw:
    """What draws every cell that has a weight, and adds them up."""
    cells, inverse_link = np.flatnonzero(weights), mode.layout.problem.likelihood.inverse_link
    around = draws_around(mode, covariance, cells, False)

    def draw(sizes: Sequence[int], rng: np.random.Generator) -> Iterator[Floats]:
        for coefficients, effects in around(sizes, rng):
            effects += fixed_part(coefficients, cells, np.float32)
            yield np.einsum("c,nca->na", single(weights[cells]), inverse_link(effects))

    return draw


def lognormal_sums(
    mode: Mode, covariance: Floats, weights: Floats, fixed_part: Callable[..., Floats]
) -> LognormalSums | None:
    """The sums of the cells with these weights, or None if there are too many covariates.

    `fixed_part` takes rows of coefficients, and cells, to their share of the predictor.
    """
    layout, factor, cells = mode.layout, mode.factor, np.arange(len(weights))
    of_map, others = split_shocks(mode, covariance)
    slopes = stored_responses(mode, others, cells)
    if slopes is None:
        return None
    order = np.argsort(layout.column)

    def fixed(coefficients: Floats) -> Floats:
        part = fixed_part(coefficients[None], cells)[0]
        return part if part.shape[1] == 1 else part[:, order]

    of_parent = factor.parent_loadings()
    shared = of_parent @ of_parent.transpose(0, 2, 1) + of_map @ of_map.transpose(0, 2, 1)
    variances = factor.variances(shared)
    for slope, direction in zip(slopes, others.T, strict=True):
        variances += np.subtract(fixed(direction), slope, out=slope) ** 2
    shares = np.exp(fixed(mode.coefficients) + mode.effects + mode.shift + variances / 2)
    means = weights @ shares
    shares *= weights[:, None] / means

    exposure, own = factor.exposure(shares)
    of_covariates = np.einsum("kca,ca->ka", slopes, single(shares))
    covariances = factor.given_parent(shares, layout.nesting.multiply(shared, exposure))
    if len(slopes):
        covariances += np.einsum("kca,ka->ca", slopes, of_covariates)
    variance = dot(shares, covariances)
    shift = float(_shifts(shares, variances, factor.apart(), covariances, variance).max())
    parts = np.log(means) - variance / 2, np.sqrt(own), of_covariates, of_parent, of_map, exposure
    return LognormalSums(layout, shift, *map(single, parts))


def _shifts(
    shares: Floats, variances: Floats, apart: Floats, covariances: Floats, variance: Floats
) -> Floats:
    """How far the term that is left out could move each area's 95% limits, in sds.

    `apart` is the part of each cell's variance that it shares with no other.
    """
    variance = np.maximum(variance, 1e-30)
    # The term's variance is half the squared norm of the weighted covariance of n − m. That norm is
    # at most the trace, and for the independent part at most the root of a sum of squares.
    trace, alone = dot(shares, variances) - variance, shares * apart
    norm = trace - alone.sum(axis=0) + dot(alone, shares) + np.sqrt(dot(alone, alone))
    # It widens the sd by half its share of σ², and a limit is two sds out.
    widening = np.minimum(norm, trace) ** 2 / (2 * variance)
    # Its tie to m skews the log, and skewness moves a limit by (1.96² − 1) / 6 of itself.
    skewness = 3 * dot(shares, (covariances - variance) ** 2) / variance**1.5
    return widening + 0.47 * skewness
