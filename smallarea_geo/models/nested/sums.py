"""Each area's weighted sum of rates, drawn as one number in place of one for each cell.

With log rates μ + n, for normal noise n, the sum has the mean M = Σ w exp(μ + var n / 2). Let s be
the cells' shares of M, and m = Σ s n with variance σ². The sum is then nearly M exp(m − σ² / 2):
its mean is exact, and m keeps the ties between areas. What is left out of the log is, to second
order, ½ Σ s (n − m)² less its mean. That is checked in every area before the form is used.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo.models.nested.blocks import Sampler
from smallarea_geo.models.nested.laplace import ObservationIndex, PackedMode
from smallarea_geo.models.nested.posterior import (
    MixedSolution,
    covariance_root,
    draw_around,
    stored_responses,
)
from smallarea_geo.stats.normals import normals

# A 95% limit from n draws has a standard error of 2.67 / √n sds. The form may move one by half of
# that, and never by more than at 2,000 draws.
_SHIFT_TIMES_ROOT, _FEWEST_DRAWS = 1.34, 2000
_BLOCK_NUMBERS = 3_000_000


@dataclass(frozen=True)
class LognormalSums:
    """The log of each area's sum, as a centre and its loadings on standard normal shocks.

    The shocks are the area's `own`, its parent's and the whole map's. Areas are sorted by parent.
    `shift` is the most that this form could move any area's 95% limits, in sds.
    """

    layout: ObservationIndex
    shift: float
    centre: Floats
    own: Floats
    of_parent: Floats
    of_map: Floats

    def draw(self, sizes: Sequence[int], rng: np.random.Generator) -> Iterator[Floats]:
        """A chunk of draws for each size, in mirrored pairs, as (draws, areas)."""
        middle = self.layout.by_area(self.centre)
        blocks = -(-sum(sizes) * len(middle) // _BLOCK_NUMBERS)
        for block in np.array_split(sizes, min(max(blocks, 1), len(sizes))):
            halves = (block + 1) // 2
            noise = self.layout.by_area(self._noise(int(halves.sum()), rng))
            for size, half in zip(block, np.split(noise, halves.cumsum()[:-1]), strict=True):
                logs = np.concatenate([middle + half, middle - half[: size // 2]])
                yield np.exp(logs, out=logs)

    def _noise(self, size: int, rng: np.random.Generator) -> Floats:
        noise = normals(rng, (size, len(self.own)))
        noise *= self.own
        noise += rng.standard_normal((size, len(self.of_map)), np.float32) @ self.of_map
        runs = self.layout.nesting.runs
        shocks = rng.standard_normal((len(runs), size, len(self.of_parent)), np.float32)
        for run, shock in zip(runs, shocks, strict=True):
            noise[:, run] += shock @ self.of_parent[:, run]
        return noise


def draw_sums(
    solution: MixedSolution,
    sizes: Sequence[int],
    rng: np.random.Generator,
    cells: Ints,
    weights: Floats,
    fixed_part: Callable[..., Floats],
) -> Iterator[Floats]:
    """Chunks of draws of the sums, cell by cell from the first set of variances that needs it."""
    fixed, single = partial(fixed_part, cells=cells), weights.astype(np.float32)
    inverse_link, is_close = solution.mode.layout.problem.likelihood.inverse_link, True
    most_shift = _SHIFT_TIMES_ROOT / np.sqrt(max(sum(sizes), _FEWEST_DRAWS))
    for mode, covariance, share in solution.centres(sizes, rng):
        sums = lognormal_sums(mode, covariance, cells, weights, fixed) if is_close else None
        if sums is not None and sums.shift <= most_shift:
            yield from sums.draw(share, rng)
            continue
        is_close = False
        for coefficients, effects in draw_around(mode, covariance, share, rng, cells, False):
            effects += fixed(coefficients, dtype=np.float32)
            yield np.einsum("c,nca->na", single, inverse_link(effects))


def lognormal_sums(
    packed: PackedMode,
    covariance: Floats,
    cells: Ints,
    weights: Floats,
    fixed_part: Callable[[Floats], Floats],
) -> LognormalSums | None:
    """The sums of these cells with positive weights, or None if there are too many coefficients.

    `fixed_part` takes rows of coefficients to their share of the predictor.
    """
    layout, mode, root = packed.layout, packed.unpack(), covariance_root(covariance)
    slopes = stored_responses(mode, root, cells)
    if slopes is None:
        return None
    order = np.argsort(layout.column)

    def fixed(coefficients: Floats) -> Floats:
        part = fixed_part(coefficients[None])[0]
        return part if part.shape[1] == 1 else part[:, order]

    for slope, direction in zip(slopes, root.T, strict=True):
        np.subtract(fixed(direction), slope, out=slope)
    variances = mode.factor.variances()[cells] + np.einsum("kca,kca->ca", slopes, slopes)
    logs = fixed(packed.coefficients) + (mode.effects + mode.shift)[cells] + variances / 2
    terms = weights[:, None] * np.exp(logs)
    means = terms.sum(axis=0)
    shares = (terms / means).astype(np.float32)

    sampler = mode.factor.sampler(cells, False)
    own, of_parent, covariances = _loadings(sampler, shares)
    of_map = np.einsum("kca,ca->ka", slopes, shares)
    covariances += np.einsum("kca,ka->ca", slopes, of_map)
    variance = own**2 + (of_parent**2).sum(axis=0) + (of_map**2).sum(axis=0)
    apart = 0.0 if sampler.own is None else sampler.own[1] ** 2
    shift = float(_shifts(shares, variances, apart, covariances, variance).max())
    parts = np.log(means) - variance / 2, own, of_parent, of_map
    return LognormalSums(layout, shift, *(np.asarray(part, np.float32) for part in parts))


def _loadings(sampler: Sampler, shares: Floats) -> tuple[Floats, Floats, Floats]:
    """Given the coefficients: the sd of m that is the area's own, the loadings of m on its
    parent's shocks, and the covariance of m with each cell."""
    kept, sd = sampler.own or (1.0, 0.0)
    passed = shares * kept
    loads = [np.einsum("ca,ca->a", passed, basis) for basis in sampler.bases]
    own = np.sqrt(sum(load**2 for load in loads) + ((shares * sd) ** 2).sum(axis=0))
    of_parent: Floats = np.zeros((0, len(own)))
    shared: Floats = np.zeros(shares.shape)
    if sampler.parent is not None:
        (root, factors), multiply = sampler.parent, sampler.nesting.multiply
        pairs = list(zip(loads, sampler.couplings, strict=True))
        exposure = root.T @ passed - sum(load * coupling for load, coupling in pairs)
        of_parent = multiply(factors.transpose(0, 2, 1), exposure)
        with_parent = multiply(factors, of_parent)
        shared = root @ with_parent
        loads = [load - (coupling * with_parent).sum(axis=0) for load, coupling in pairs]
    for load, basis in zip(loads, sampler.bases, strict=True):
        shared += basis * load
    return own, of_parent, kept * shared + shares * sd**2


def _shifts(
    shares: Floats, variances: Floats, apart: Floats | float, covariances: Floats, variance: Floats
) -> Floats:
    """How far the term that is left out could move each area's 95% limits, in sds.

    `apart` is the part of each cell's variance that it shares with no other.
    """
    variance = np.maximum(variance, 1e-30)
    # The term's variance is half the squared norm of the weighted covariance of n − m. That norm is
    # at most the trace, and for the independent part at most the root of a sum of squares.
    trace, alone = (shares * variances).sum(axis=0) - variance, shares * apart
    norm = trace - (alone * (1 - shares)).sum(axis=0) + np.sqrt((alone**2).sum(axis=0))
    # It widens the sd by half its share of σ², and a limit is two sds out.
    widening = np.minimum(norm, trace) ** 2 / (2 * variance)
    # Its tie to m skews the log, and skewness moves a limit by (1.96² − 1) / 6 of itself.
    skewness = 3 * (shares * (covariances - variance) ** 2).sum(axis=0) / variance**1.5
    return widening + 0.47 * skewness
