"""Fitting the coefficients again while the variances are held at given values."""

from collections.abc import Sequence

import numpy as np

from smallarea_geo._arrays import Floats
from smallarea_geo.models.nested.laplace import (
    SAFE_STEP,
    Mode,
    coefficient_information,
    coefficient_reach,
    find_mode,
)
from smallarea_geo.models.nested.observations import ObservationIndex
from smallarea_geo.models.optimise import invert, minimise

_CLOSE_ENOUGH = 0.005  # in log-likelihood, which is a tenth of a standard error
_SLACK = _CLOSE_ENOUGH / 5  # so that an error in a value cannot pass for a gain


def refit(
    layout: ObservationIndex,
    coefficients: Floats,
    roots: Sequence[Floats],
    predictor: Floats,
    quasi: Floats | None = None,
) -> tuple[Mode, Floats] | None:
    """The mode and the coefficients' covariance, from a first guess; None if they are not found.

    For a quick fit by quasi-likelihood, give `quasi`: an earlier covariance to start from.
    """
    search = _Search(layout, roots, predictor, quasi)
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        reach = coefficient_reach(layout)
        optimum = minimise(search.objective, coefficients, search.curvature, reach, _CLOSE_ENOUGH)
    return (search.mode, search.covariance) if optimum.converged else None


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
        self.mode = mode = self._find(coefficients)
        if not mode.found:
            return np.inf, np.zeros_like(coefficients)
        self._predictor = mode.tangent.predictor
        height = mode.height if self._quasi else mode.loglik
        return -height - mode.log_prior, -mode.coefficient_gradient(self._quasi)

    def _find(self, coefficients: Floats) -> Mode:
        # Popped, since on a large map two modes at once are too much.
        mode = vars(self).pop("mode", None)
        if mode is not None and mode.found:
            if (mode := mode.moved(coefficients)).is_close(_SLACK):
                return mode
            if mode.length < SAFE_STEP:
                self._predictor = mode.tangent.predictor + mode.step
        del mode
        return find_mode(self._layout, coefficients, self._roots, self._predictor, _SLACK)

    def curvature(self, coefficients: Floats) -> Floats:
        if self._first_guess is not None:
            self.covariance, self._first_guess = self._first_guess, None
            return invert(self.covariance)
        information = coefficient_information(
            self._layout, self.mode.factor, self.mode.tangent.terms.weight
        )
        self.covariance = invert(information)
        return information
