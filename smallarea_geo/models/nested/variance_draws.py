"""Doubt about the variances themselves, for draws on small or sparse maps.

Draws at the estimated variances are too sure when the data hardly determine them. At an estimate
of zero they would make all areas exactly alike, and at one that is too high they would present
noise as a pattern. So such a variance is drawn from its own approximate posterior.

With about one case an area or fewer, the Laplace approximation itself overstates a variance, and
can send it to 50 or more. Such a variance is first estimated again by quasi-likelihood.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from smallarea_geo._arrays import Floats
from smallarea_geo.models.nested.laplace import Mode, PackedMode
from smallarea_geo.models.nested.refit import refit
from smallarea_geo.models.problem import Effects

# An sd is taken as known if its standard error is under this share of it.
_WELL_DETERMINED = 0.15
# The Laplace approximation is mistrusted if it inflates a variance by more than this share.
_TOLERATED_BIAS = 0.2
# The prior of an sd is exponential, and gives 5% to values above 1.
_PRIOR_RATE = 3.0
# An inflated sd restarts near the prior's median, 0.23. The prior leaves 6e-6 beyond the largest.
_USUAL_SD, _LARGEST_SD = 0.25, 4.0
_GRID_POINTS, _MOST_BINS = 100, 500  # finer quantiles, against the work of points × bins
_ROUNDS = 6


@dataclass(frozen=True)
class _Term:
    """An independent random term: its patterns over the cells (at most 1 in size), and its sd.

    Each row of `directions` has an effect of its own in each area or parent: a *group*.
    """

    level: int
    directions: Floats
    sd: float

    def information(self, mode: Mode) -> Floats:
        return mode.factor.information(self.directions, of_parents=self.level == 1).ravel().clip(0)

    def along(self, mode: Mode, grid: Floats) -> Floats:
        return (self.directions @ mode.layout.by_level(grid, self.level)).ravel()


@dataclass(frozen=True)
class Centre:
    """The mode around which draws are made. `inflated` marks the terms that were moved."""

    mode: PackedMode
    covariance: Floats
    terms: Sequence[_Term]
    inflated: Sequence[bool]

    def at(self, roots: Sequence[Floats]) -> tuple[Mode, Floats]:
        """The mode and the coefficients' covariance at other variances, if they can be found."""
        mode = self.mode
        found = refit(mode.layout, mode.coefficients, roots, mode.predictor)
        return found or (mode.unpack(), self.covariance)

    def scenarios(self, count: int, rng: np.random.Generator) -> list[list[Floats]]:
        """`count` sets of roots that span the variances' posterior; none if all are well known.

        Each variance is taken alone, at evenly spaced quantiles in a random order.
        """
        sds, doubtful = np.tile([term.sd for term in self.terms], (count, 1)), False
        mode = self.mode.unpack()
        for position, term in enumerate(self.terms):
            if _is_doubtful(term.information(mode) * term.sd**2):
                shares = (rng.permutation(count) + 0.5) / count
                sds[:, position] = _quantiles(mode, term, shares, any(self.inflated))
                doubtful = True
        return [_roots(self.mode, self.terms, each) for each in sds] if doubtful else []


def _is_doubtful(reliability: Floats) -> bool:
    """Is an sd too uncertain to plug in? It matters more where the groups' own data say little."""
    # A group with information t has the reliability t · sd². The information about the variance is
    # ½ Σ t², which gives the sd this relative standard error.
    error = 1 / np.sqrt(2 * np.sum(reliability**2) + 1e-12)
    # Up to three times as strict at low reliability, where plugging in leaves intervals short.
    return bool(error * max(1, 3 * (1 - reliability.mean())) > _WELL_DETERMINED)


def find_centre(mode: PackedMode, covariance: Floats, levels: Sequence[Effects]) -> Centre:
    """The fitted mode, unless sparse counts have inflated some of its variances."""
    terms = [term for k, each in enumerate(levels) for term in _terms(k, each, mode.roots[k])]
    inflated = _inflated(mode.unpack(), terms)
    centre = Centre(mode, covariance, terms, [False] * len(terms))
    sds = np.array([term.sd for term in terms])
    sds = np.where(inflated, np.minimum(sds, _USUAL_SD), sds)
    for _ in range(_ROUNDS if any(inflated) else 0):
        last, roots = centre.mode, _roots(mode, terms, sds)
        found = refit(last.layout, last.coefficients, roots, last.predictor, centre.covariance)
        if found is None:
            break
        terms = [replace(term, sd=sd) for term, sd in zip(terms, sds, strict=True)]
        centre = Centre(PackedMode.of(found[0]), found[1], terms, inflated)
        aims = _medians(found[0], centre)
        del found  # on a large map, two modes at once are too much
        # Each round costs a refit, and the draws vary a doubtful sd anyway.
        if np.abs(aims - sds).max() < 0.03:
            break
        # Part of the way only, since terms that explain the same variation all reach for it.
        sds = sds + 0.6 * (np.minimum(aims, 2 * sds + _USUAL_SD) - sds)
    return centre


def _medians(mode: Mode, centre: Centre) -> Floats:
    """The posterior median of each inflated term's sd, and the others as they are."""
    half = np.array([0.5])
    pairs = zip(centre.terms, centre.inflated, strict=True)
    return np.array([_quantiles(mode, t, half, True)[0] if moved else t.sd for t, moved in pairs])


def _terms(level: int, effects: Effects, root: Floats) -> list[_Term]:
    """A level's effects as independent terms: correlated ones by their principal axes."""
    if not effects.correlated:
        directions, sds = effects.design, effects.sizes(root)
    else:
        basis = np.linalg.qr(effects.design)[0]
        axes, lengths, _ = np.linalg.svd(basis.T @ root)
        directions = basis @ axes
        sds = lengths * np.abs(directions).max(axis=0)
    directions = (directions / effects.sizes(directions)[effects.term].clip(1e-12)).T
    return [_Term(level, directions[effects.term == term], sd) for term, sd in enumerate(sds)]


def _roots(mode: PackedMode, terms: Sequence[_Term], sds: Floats) -> list[Floats]:
    columns = np.vstack([term.directions * sd for term, sd in zip(terms, sds, strict=True)])
    levels = np.array([term.level for term in terms for _ in term.directions])
    return [columns[levels == level].T for level in range(len(mode.roots))]


def _inflated(mode: Mode, terms: Sequence[_Term]) -> list[bool]:
    """Compare the pull of the Laplace expansion's next term with what the data hold firm."""
    pointwise = mode.tangent.terms
    # The weighted mean of (third / weight)²: 1 for Poisson counts, and (1 − 2p)² for binomial.
    skew = np.sum(pointwise.third**2 / pointwise.weight.clip(1e-300)) / (
        pointwise.weight.sum() + 1e-300
    )
    # The fourth derivative over the second: 1 for Poisson counts, below 0 for common outcomes.
    peak = min((3 * skew - 1) / 2, 1.0)
    inflated = []
    for term in terms:
        information = term.information(mode)
        # The next term is −peak · w v² / 8 for a group with weight w and posterior variance v. Its
        # slope in the variance is −sd² · pull / 4. Over the information, ½ Σ t², that moves the
        # variance by the share pull / (2 Σ t²).
        pull = peak * np.sum(information * (1 - information * term.sd**2) ** 2)
        inflated.append(bool(pull > _TOLERATED_BIAS * 2 * np.sum(information**2)))
    return inflated


def _quantiles(mode: Mode, term: _Term, shares: Floats, quasi: bool) -> Floats:
    """Quantiles of one sd's posterior, treating the groups as independent and normal.

    Adding δ to the variance adds ½ Σ [δ s² / (1 + δt) − ln(1 + δt)] to the log-likelihood, for
    groups with score s and information t.
    """
    score, drift = term.along(mode, mode.score), 0 if quasi else term.along(mode, mode.drift)
    # s (s + 2 · drift) in place of s² gives the slope of the Laplace likelihood; see `laplace`.
    counts, information, squares = _binned(term.information(mode), score * (score + 2 * drift))
    # The data resolve an sd of about (Σ t²)^(−¼), and the grid starts well under that.
    smallest = min(0.05 * float(counts @ information**2 + 1e-12) ** -0.25, 0.01)
    edges = np.append(0.0, np.geomspace(smallest, max(_LARGEST_SD, 2 * term.sd), _GRID_POINTS))
    middles = (edges[1:] + edges[:-1]) / 2
    change = middles[:, None] ** 2 - term.sd**2
    growth = np.maximum(1 + change * information, 1e-12)
    heights = ((change / growth) @ squares - np.log(growth) @ counts) / 2 - _PRIOR_RATE * middles
    mass = np.append(0.0, np.cumsum(np.exp(heights - heights.max()) * np.diff(edges)))
    return np.interp(shares * mass[-1], mass, edges)


def _binned(information: Floats, squares: Floats) -> tuple[Floats, Floats, Floats]:
    """Groups with nearly the same information, pooled: their number, mean, and summed squares."""
    if len(information) <= _MOST_BINS:
        return np.ones(len(information)), information, squares
    size = np.log(information + 1e-12)
    bins = ((size - size.min()) * (_MOST_BINS / (np.ptp(size) + 1e-9))).astype(int)
    counts, total, squares = (
        np.bincount(bins, each).astype(float) for each in (None, information, squares)
    )
    return counts, total / counts.clip(1), squares
