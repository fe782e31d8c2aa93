"""Fitting the coefficients again while the variances are held at given values."""

from collections.abc import Sequence

import numpy as np

from smallarea_geo._arrays import Floats
from smallarea_geo.models.nested.laplace import (
    ObservationIndex,
    PackedMode,
    coefficient_information,
    coefficient_reach,
    find_mode,
)
from smallarea_geo.models.optimise import invert, minimise

_CLOSE_ENOUGH = 0.005  # in log-likelihood, which is a tenth of a standard error


def refit(
    layout: ObservationIndex,
    coefficients: Floats,
    roots: Sequence[Floats],
    predictor: Floats,
    quasi: Floats | None = None,
) -> tuple[PackedMode, Floats] | None:
    """The mode and the coefficients' covariance, from a first guess; None if they are not found.

    For a quick fit by quasi-likelihood, give `quasi`: an earlier covariance to start from.
    """
    search = _Search(layout, roots, predictor, quasi)
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        reach = coefficient_reach(layout.problem)
        optimum = minimise(search.objective, coefficients, search.curvature, reach, _CLOSE_ENOUGH)
    return (PackedMode.of(search.mode), search.covariance) if optimum.converged else None


class _Search:
    def __init__(
        self,
        layout: ObservationIndex,
        roots: Sequence[Floats],
        predictor: Floats,
        quasi: Floats | None,
    ) -> None:
        self._layout, self._roots, self._predictor = layout, roots, predictor
        self._quasi, self._first_guess = quasi is not None, quasi

    def objective(self, coefficients: Floats) -> tuple[float, Floats]:
        vars(self).pop("mode", None)  # on a large map, two modes at once are too much
        layout = self._layout
        self.mode = mode = find_mode(layout, coefficients, self._roots, self._predictor)
        if not mode.found:
            return np.inf, np.zeros_like(coefficients)
        self._predictor = mode.tangent.predictor
        height = mode.height if self._quasi else mode.loglik
        return -height - mode.log_prior, -mode.coefficient_gradient(self._quasi)

    def curvature(self, coefficients: Floats) -> Floats:
        if self._first_guess is not None:
            self.covariance, self._first_guess = self._first_guess, None
            return invert(self.covariance)
        information = coefficient_information(
            self._layout, self.mode.factor, self.mode.tangent.terms.weight
        )
        self.covariance = invert(information)
        return information
