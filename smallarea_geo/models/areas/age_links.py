"""Tying age-specific models together before their draws are added up.

An area that is high at one age is usually high at the others. Bands drawn independently ignore
that: each is shrunk on its own, their errors cancel in the sum, and 95% intervals of the total
can cover 80% or less. So the bands are drawn from a second model, in which each keeps effects of
its own and also takes a share, in proportion to its spread, of an effect common to all ages.
Where the bands are unrelated the common effect vanishes, and nothing changes (`link_bands`).
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from smallarea_geo._arrays import Bools, Floats, Ints
from smallarea_geo.models.areas.components import (
    AreaModel,
    build_problem,
    solve,
    solve_like,
)
from smallarea_geo.models.areas.structures import Structure, linked_ages
from smallarea_geo.models.likelihoods import Binomial, CountLikelihood, Poisson
from smallarea_geo.models.nested.blocks import Factor
from smallarea_geo.models.nested.fit import extend
from smallarea_geo.models.nested.laplace import Mode
from smallarea_geo.models.nested.posterior import MixedSolution
from smallarea_geo.models.problem import Problem, Solution

# The bands' pooled variance counts for as much as this many well-measured areas would.
_POOLING = 8.0
# The fewest that thinning leaves. More would cost memory and hardly move the variances.
_ENOUGH_AREAS = 6000

_Part = tuple[CountLikelihood, Ints]


def link_bands(components: Sequence[AreaModel]) -> AreaModel:
    """One model of the bands' values in the period or outcome that is wanted.

    Its `problem` holds the real observations of that period or outcome, if there are any.
    """
    first = components[0]
    structure = linked_ages([each.label for each in components], band_loadings(components))

    observed = fitted = _problem(first, structure, [_observed(each) for each in components])
    if len(first.weights) > 1:
        cell = np.array([first.weights.argmax()])
        parts = [_equivalent(each, _evidence(each, cell)[:, 0]) for each in components]
        fitted = _problem(first, structure, parts)
    solution, held = _solve_thinned(fitted, structure)
    weights = np.array([each.weights.sum() for each in components])
    return AreaModel("", structure, first.covariates, weights, weights, observed, solution, held)


def link_each_period(components: Sequence[AreaModel], linked: AreaModel) -> Iterator[AreaModel]:
    """The link of the bands in each period in turn, at the variances of the one that is given."""
    assert isinstance(linked.solution, MixedSolution)
    first, structure = components[0], linked.structure
    cells = np.arange(len(first.weights))
    evidence = [_evidence(each, cells) for each in components]
    for cell in cells:
        parts = [_equivalent(b, e[:, cell]) for b, e in zip(components, evidence, strict=True)]
        problem = _problem(first, structure, parts)
        yield replace(linked, anchor=None, solution=solve_like(problem, structure, linked.solution))


def _problem(first: AreaModel, structure: Structure, parts: Sequence[_Part]) -> Problem:
    """The problem of these observations, a part for each band, on the areas of the first band."""
    likelihoods, areas = zip(*parts, strict=True)
    arrays = {
        name: np.concatenate([getattr(each, name) for each in likelihoods])
        for name in ("low", "high", "size")
    }
    cell = np.repeat(np.arange(len(parts)), [len(area) for area in areas])
    likelihood, parent = replace(likelihoods[0], **arrays), first.problem.parent
    return build_problem(
        structure, likelihood, np.concatenate(areas), cell, parent, first.covariates
    )


def _solve_thinned(problem: Problem, structure: Structure) -> tuple[Solution, Bools]:
    """On a large map the variances come from every so-many-th area, which is plenty."""
    every = problem.areas // _ENOUGH_AREAS
    if every < 2:
        return solve(problem, structure)[1:]
    rows = np.flatnonzero(problem.area % every == 0)
    thinned = replace(
        problem,
        likelihood=problem.likelihood.take(rows),
        design=problem.design[rows],
        area=problem.area[rows] // every,
        areas=-(-problem.areas // every),
        cell=problem.cell[rows],  # type: ignore[index]
        parent=None if problem.parent is None else problem.parent[::every],
    )
    thinned, solution, held = solve(thinned, structure)
    assert isinstance(solution, MixedSolution)
    prior = {"prior_mean": thinned.prior_mean, "prior_precision": thinned.prior_precision}
    return extend(solution, replace(problem, **prior)), held  # type: ignore[arg-type]


def _mode(component: AreaModel) -> Mode:
    assert isinstance(component.solution, MixedSolution)
    return component.solution.centre.mode.unpack()


def band_loadings(components: Sequence[AreaModel]) -> Floats:
    """Each band's sd between areas, drawn toward the bands' common sd, as a share of it."""
    cell, variances, weights = int(components[0].weights.argmax()), np.zeros(len(components)), []
    for band, mode in enumerate(map(_mode, components)):
        variances[band] = np.sum(mode.roots[0][cell] ** 2)
        weights.append(mode.factor.weight.sum(axis=0))

    # Σ reliability² over the areas: the degrees of freedom behind each band's variance.
    def evidence(variance: float) -> Floats:
        return np.array([np.sum((w * variance / (1 + w * variance)) ** 2) for w in weights]) + 1e-12

    # The pooled variance is not yet known, so the bands are first weighed at an sd of 0.2.
    pooled = np.average(variances, weights=evidence(0.04)) + 1e-8
    own = evidence(pooled)
    return np.sqrt((own * variances / pooled + _POOLING) / (own + _POOLING))


def _observed(component: AreaModel) -> _Part:
    problem = component.problem
    rows = np.flatnonzero(component.weights[problem.cell])
    assert isinstance(problem.likelihood, CountLikelihood)
    return problem.likelihood.take(rows), problem.area[rows]


def _equivalent(component: AreaModel, evidence: Floats) -> _Part:
    """For each area, the one count that says as much about one cell as all its data do."""
    predictor, score, weight = evidence
    area = np.flatnonzero(weight > 1e-8)
    # Match the likelihood's two derivatives at the predictor: score = cases − mean, and weight =
    # the mean (Poisson) or trials · p(1 − p) (binomial).
    predictor, score, weight = predictor[area].clip(-30, 30), score[area], weight[area]
    if isinstance(component.problem.likelihood, Binomial):
        chance = Binomial.inverse_link(predictor)
        trials = weight / (chance * (1 - chance))
        cases = np.clip(trials * chance + score, 0, trials)
        return Binomial(cases, cases, trials), area
    cases = np.maximum(weight + score, 0)
    return Poisson(cases, cases, weight / np.exp(predictor)), area


def _evidence(component: AreaModel, cells: Ints) -> Floats:
    """The predictor, and the score and weight that the data give it, as (3, cells, areas).

    They are what is left of the area's posterior, given its parent, when the prior is taken out.
    """
    mode = _mode(component)
    root, weight, nesting = mode.roots[0], mode.factor.weight, mode.layout.nesting
    own = root @ (root.T @ mode.score)
    # A variance at zero would leave nothing to take out, so the level's is raised by its error.
    information = mode.factor.information(np.ones((1, len(root))), of_parents=False)
    # A variance's standard error is √(2 / Σ t²), for areas with information t.
    extra = min(np.sqrt(2 / (np.sum(information**2) + 1e-12)), 1.0)
    root = np.column_stack([root, np.full(len(root), np.sqrt(extra))])
    factor, prior = Factor(weight, root, None, nesting), np.sum(root[cells] ** 2, axis=1)[:, None]
    effect = factor.solve(mode.score + weight * own)[cells]
    # At the mode the data's score balances the prior's pull, effect / prior. Precisions add, so
    # the data's weight is 1 / posterior variance − 1 / prior.
    total, gained = (mode.effects - own)[cells] + effect, 1 / factor.variances()[cells] - 1 / prior
    found = mode.layout.by_area(np.array([total, effect / prior, gained]))
    found[0] += component.fixed_part(mode.coefficients[None], cells)[0]
    return found
