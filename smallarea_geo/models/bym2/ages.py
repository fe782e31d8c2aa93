"""The BYM2 model with a pattern that differs by age.

Band c of area i has the effect λ_c (a_i + τ e_ci), for the area's BYM2 effect a, given loadings λ
and standard normal e. Each e touches one cell, so it is eliminated by hand. What is left is the
model without it, in which a cell's weight W has fallen to W / (1 + τ²λ²W).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo.models.bym2.laplace import Model, Normal, summing


@dataclass(frozen=True, kw_only=True)
class AgeModel(Model):
    """A model whose unknowns end with e, as (cells, areas), and whose `scales` end with τ.

    `slot` is each observation's place in e, and `fixed` has a row of the design for each cell and
    area that has observations.
    """

    cell_loading: Floats
    slot: Ints
    fixed: Any

    @cached_property
    def shared(self) -> Model:
        """The model without e."""
        return Model(self.problem, self.field, self.to_areas, self.scales[:-1], self.loading)

    @property
    def slots(self) -> int:
        return len(self.cell_loading) * self.problem.areas

    @property
    def term(self) -> Ints:
        return np.append(self.field.term, np.full(self.slots, len(self.scales) - 1))

    @property
    def own_sd(self) -> Floats:
        """τλ for each slot."""
        return np.repeat(self.scales[-1] * self.cell_loading, self.problem.areas)

    def by_slot(self, by_observation: Floats) -> Floats:
        return np.asarray(np.bincount(self.slot, by_observation, self.slots), float)

    def _own_part(self, unknowns: Floats) -> Floats:
        return self.scales[-1] * self.loading * unknowns[-self.slots :][self.slot]

    def predictor(self, unknowns: Floats) -> Floats:
        return self.shared.predictor(unknowns[: -self.slots]) + self._own_part(unknowns)

    def parts(self, unknowns: Floats) -> Floats:
        return np.vstack([self.shared.parts(unknowns[: -self.slots]), self._own_part(unknowns)])

    def cell_effects(self, standardised: Floats) -> Floats:
        own = self.scales[-1] * standardised[-self.slots :].reshape(-1, self.problem.areas)
        return self.cell_loading[:, None] * (self.shared.effects(standardised[: -self.slots]) + own)

    def gather(self, by_observation: Floats) -> Floats:
        own = self.own_sd * self.by_slot(by_observation)
        return np.append(self.shared.gather(by_observation), own)

    def pull(self, standardised: Floats) -> Floats:
        return np.append(self.shared.pull(standardised[: -self.slots]), standardised[-self.slots :])

    def normal(self, weight: Floats) -> "AgeNormal":
        return AgeNormal(self, weight)


def by_age(model: Model, loadings: Floats) -> AgeModel:
    """The model with these loadings, and an effect for each of an area's cells."""
    problem = model.problem
    assert problem.cell is not None
    loading, slot = loadings[problem.cell], problem.cell * problem.areas + problem.area
    to_slots = summing(slot, len(loadings) * problem.areas, 1 / np.bincount(slot)[slot])
    return AgeModel(
        problem,
        model.field,
        summing(problem.area, problem.areas, loading),
        np.append(model.scales, 1.0),
        loading,
        cell_loading=loadings,
        slot=slot,
        fixed=(to_slots @ problem.design).astype(np.float32),
    )


class AgeNormal:
    """What `Normal` is to `Model`.

    Given the rest of a cell's predictor r, the whole is kept · r, plus a constant and noise of
    variance τ²λ² · kept.
    """

    def __init__(self, model: AgeModel, weight: Floats) -> None:
        self.model = model
        self._kept = 1 / (1 + model.own_sd**2 * model.by_slot(weight))
        self._felt = weight * self._kept[model.slot]
        self._shared = Normal(model.shared, self._felt)
        self.directions = self._shared.directions

    def solve(self, right: Floats) -> Floats:
        model, shared = self.model, self.model.shared
        own, sd = right[-model.slots :], model.own_sd
        passed = shared.gather(self._felt * (sd * own)[model.slot])
        solved = self._shared.solve(right[: -model.slots] - passed)
        undone = sd * model.by_slot(self._felt * shared.predictor(solved))
        return np.append(solved, self._kept * own - undone)

    def log_determinants(self) -> tuple[float, float]:
        effects, coefficients = self._shared.log_determinants()
        return effects - np.log(self._kept).sum(), coefficients

    def variances(self, design: Any, area: Ints, cell: Ints | int = 0) -> Floats:
        loading = self.model.cell_loading[cell]
        kept = self._kept[cell * self.model.problem.areas + area]
        rest = self._shared.spread(design, area, loading)
        return kept * (kept * rest + (self.model.scales[-1] * loading) ** 2)

    def information(self, weight: Floats, direction: Floats) -> Floats:
        """`direction` must be the same for all the observations of a cell."""
        return self._shared.information(weight * self._kept[self.model.slot], direction)

    def freedom(self) -> Floats:
        model, problem = self.model, self.model.problem
        rest = self._shared.spread(problem.design, problem.area, model.loading)
        left = self._felt * (1 - model.by_slot(self._felt)[model.slot] * rest)
        return np.append(self._shared.freedom(), model.own_sd[model.slot] ** 2 @ left)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Draws about zero, a row each: the coefficients, then each cell's and area's effect."""
        model, kept = self.model, self._kept.astype(np.float32)
        shared = self._shared.sample(count, rng).astype(np.float32)
        coefficients, effects = np.split(shared, [model.terms], axis=1)
        effects = (model.cell_loading.astype(np.float32)[:, None] * effects[:, None]).reshape(
            count, -1
        )
        noise = rng.standard_normal(effects.shape, np.float32)
        noise *= (model.own_sd * np.sqrt(kept)).astype(np.float32)
        noise += kept * effects - (1 - kept) * (model.fixed @ coefficients.T).T
        return np.hstack([coefficients, noise])
