"""Variogram models, their fit by weighted least squares, and their picture.

The picture is drawn here because it belongs to the model, not to a layer's result columns.
"""

from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import gamma, kv

from smallarea_geo._arrays import Floats
from smallarea_geo._choices import VariogramEstimator, VariogramModel
from smallarea_geo._errors import InputError
from smallarea_geo._options import check_choice, check_positive
from smallarea_geo.spatial.semivariance import Lags, empirical_semivariogram

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# exp(−3) is 5%, which the gaussian model reaches at √3 ranges.
_EFFECTIVE_RANGES = {"exponential": 3.0, "spherical": 1.0, "gaussian": 3**0.5}
FEWEST_AREAS = 20  # with fewer, a fit to mere noise costs the intervals their coverage
_TRIED_RANGES, _ZOOMS = 300, 3  # each zoom is 150 times finer, which ends near six digits
# Matérn's model is exp(−x) times these polynomials. 15 classes cannot tell finer steps apart.
_MATERN_TERMS = {0.5: (1.0,), 1.5: (1.0, 1.0), 2.5: (1 / 3, 1.0, 1.0)}
_SMOOTHEST = 20  # scikit-gstat's bound too. The model is then all but the gaussian one.


def decay(model: VariogramModel, scaled: Floats, smoothness: float | None = None) -> Floats:
    """The share of the partial sill that is still correlated at a distance, in ranges."""
    if model == "spherical":
        inside = np.minimum(scaled, 1)
        return 1 - inside * (1.5 - 0.5 * inside * inside)
    if smoothness is None:
        return np.exp(-scaled if model == "exponential" else -(scaled**2))
    if smoothness in _MATERN_TERMS:
        return np.polyval(_MATERN_TERMS[smoothness], scaled) * np.exp(-scaled)
    # The Bessel function overflows at 0, and its factor does far out, where the product is 0.
    held = np.clip(scaled, 1e-10, 1e3)
    curve = 2 / gamma(smoothness) * (held / 2) ** smoothness * kv(smoothness, held)
    return np.where(scaled == 0, 1.0, curve)


@dataclass(frozen=True)
class Variogram:
    """How the difference between two areas grows with their distance h, in km.

    The exponential model is γ(h) = nugget + partial_sill · (1 − exp(−h / range)). The
    ``"gaussian"`` model squares h / range, and the ``"spherical"`` one reaches its sill at `range`.
    The ``"matern"`` one needs a `smoothness` ν, and has 2 (x / 2)^ν K_ν(x) / Γ(ν) in place of
    exp(−x), for x = h / range: ν = 0.5 is the exponential model.
    Two areas' correlation is 1 − γ(h) / sill.

    Examples
    --------
    >>> lung = Variogram(nugget=0.005, partial_sill=0.06, range=1792)
    >>> round(lung.sill, 3), lung.effective_range, round(float(lung.correlation(1792)), 2)
    (0.065, 5376.0, 0.34)
    """

    nugget: float
    partial_sill: float
    range: float
    model: VariogramModel = "exponential"
    smoothness: float | None = None
    _lags: Lags | None = field(default=None, repr=False, compare=False, kw_only=True)

    def __post_init__(self) -> None:
        check_choice("model", self.model, VariogramModel)
        check_positive("range", self.range)
        for name, value in (("nugget", self.nugget), ("partial_sill", self.partial_sill)):
            if not isinstance(value, Real) or not 0 <= float(value) < np.inf:
                raise InputError(f"{name}={value!r} is a variance: give a number of 0 or more.")
        if self.model == "matern":
            if not isinstance(self.smoothness, Real) or not 0 < self.smoothness <= _SMOOTHEST:
                raise InputError(
                    f"model='matern' needs a smoothness above 0 and up to {_SMOOTHEST}, such as "
                    f"smoothness=1.5, not {self.smoothness!r}."
                )
        elif self.smoothness is not None:
            raise InputError(f"smoothness= belongs to model='matern', not to {self.model!r}.")
        if self.sill == 0:
            raise InputError(
                "nugget and partial_sill are both 0. For no correlation give nugget=1."
            )

    @property
    def sill(self) -> float:
        """The semivariance of areas that are far apart, or nugget plus partial sill."""
        return self.nugget + self.partial_sill

    @property
    def effective_range(self) -> float:
        """The distance at which 95% of the partial sill is reached (all of it, if spherical)."""
        if self.model != "matern":
            return self.range * _EFFECTIVE_RANGES[self.model]
        from scipy.optimize import brentq

        def excess(scaled: float) -> float:
            return float(decay(self.model, np.array(scaled), self.smoothness)) - np.exp(-3)

        return self.range * brentq(excess, 0, 100)

    @property
    def at_bound(self) -> bool:
        """Was it fitted to a semivariance that never levels off, so that the range is a bound?"""
        return self._lags is not None and self.range >= _range_bounds(self._lags)[1] * (1 - 1e-6)

    @property
    def empirical(self) -> pd.DataFrame | None:
        """Each fitted class's mean ``distance`` (km), ``semivariance`` and number of ``pairs``.

        Where the values have standard errors, ``sampling`` is the part that is chance alone.
        """
        if self._lags is None:
            return None
        names = ("distance", "semivariance", "pairs")
        table = pd.DataFrame({name: getattr(self._lags, name) for name in names})
        return table if self._lags.sampling is None else table.assign(sampling=self._lags.sampling)

    def correlation(self, distance: ArrayLike) -> Floats:
        """The correlation of two different areas at these distances."""
        scaled = np.asarray(distance, dtype=float) / self.range
        return self.partial_sill / self.sill * decay(self.model, scaled, self.smoothness)

    def semivariance(self, distance: ArrayLike) -> Floats:
        """The model's semivariance of two different areas at these distances."""
        return self.sill * (1 - self.correlation(distance))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the model, over the classes that it was fitted to and their sampling variance."""
        return _draw(self, ax)


def fit_variogram(
    points: Floats,
    values: Floats,
    model: VariogramModel,
    lags: int | None = None,
    seed: int = 0,
    estimator: VariogramEstimator = "matheron",
    variances: Floats | None = None,
) -> Variogram | str:
    """The best-fitting variogram of the rows with a place and a value, or why there is none."""
    known = np.isfinite(values) & np.isfinite(points).all(axis=1)
    points, values = points[known], values[known]
    if len(values) < FEWEST_AREAS:
        return f"there are fewer than {FEWEST_AREAS} areas with a value and a geometry"
    if np.ptp(values) <= 1e-9 * np.abs(values).max():
        return "the values are all the same"
    variances = None if variances is None else variances[known]
    classes = empirical_semivariogram(points, values, lags, seed, estimator, variances)
    if np.count_nonzero(classes.distance) < 3 or not classes.semivariance.any():
        return "too few pairs of areas are near each other and differ"
    return fit_lags(classes, model)


def _range_bounds(lags: Lags) -> tuple[float, float]:
    """From far inside the first class to the width of the map.

    The data say nothing of a longer range, and an unbounded one would push every correlation
    towards 1 and so every ratio's interval towards no width at all.
    """
    return float(lags.distance[lags.distance > 0][0]) / 20, 2 * lags.cutoff


def fit_lags(lags: Lags, model: VariogramModel) -> Variogram:
    """Minimise Σ pairs / distance² · (semivariance − γ)², over all ranges within the bounds.

    For a fixed range the nugget and partial sill solve a non-negative linear problem, so a
    search along the range alone finds the global optimum.
    """
    tried = _MATERN_TERMS if model == "matern" else [None]
    fits = (_fit_range(lags, model, smoothness) for smoothness in tried)
    return min(fits, key=lambda fit: fit[0])[1]


def _fit_range(
    lags: Lags, model: VariogramModel, smoothness: float | None
) -> tuple[float, Variogram]:
    """The least weighted error at this smoothness, and the variogram that has it."""
    shortest, longest = _range_bounds(lags)
    # gstat's weights, which favour the short distances, where the correlation is.
    weights = lags.pairs / np.maximum(lags.distance, shortest) ** 2
    weights = weights / weights.sum()
    for _ in range(_ZOOMS):
        ranges = np.geomspace(shortest, longest, _TRIED_RANGES)
        rise = 1 - decay(model, lags.distance / ranges[:, None], smoothness)
        nugget, partial_sill, error = _best_sills(rise, lags.semivariance, weights)
        best = int(np.argmin(error))
        shortest, longest = ranges[max(best - 1, 0)], ranges[min(best + 1, len(ranges) - 1)]

    # Where a flat line fits as well, the sill's split is arbitrary: take it all as nugget.
    flat = float(weights @ lags.semivariance)
    if error[best] >= (weights @ (lags.semivariance - flat) ** 2) * (1 - 1e-6):
        fitted = flat, 0.0, _range_bounds(lags)[0]
    else:
        fitted = float(nugget[best]), float(partial_sill[best]), float(ranges[best])
    return float(error[best]), Variogram(*fitted, model, smoothness, _lags=lags)


def _best_sills(rise: Floats, target: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """For each row of `rise`, the non-negative intercept and slope, and their weighted error."""
    mean_rise, mean_target = rise @ weights, weights @ target
    centred = rise - mean_rise[:, None]
    slope = centred @ (weights * target) / np.maximum(centred**2 @ weights, 1e-20)
    slope = np.maximum(slope, 0)
    intercept = mean_target - slope * mean_rise
    # A negative intercept puts the constrained optimum on the boundary, at no nugget.
    through_origin = rise @ (weights * target) / (rise**2 @ weights)
    slope, intercept = np.where(intercept < 0, through_origin, slope), np.maximum(intercept, 0)
    residual = target - intercept[:, None] - slope[:, None] * rise
    return intercept, slope, residual**2 @ weights


def _draw(variogram: Variogram, ax: "Axes | None") -> "Axes":
    """The model's curve and sill, and the distance classes sized by their number of pairs."""
    import matplotlib.pyplot as plt

    if ax is None:
        ax = plt.subplots(figsize=(6.5, 4.5), layout="constrained")[1]
    classes = variogram.empirical
    reach = 1.3 * variogram.effective_range if classes is None else 1.05 * classes["distance"].max()
    distance = np.linspace(0, reach, 300)
    fitted = f"{variogram.model.capitalize()} model, range {variogram.range:,.4g} km"
    if not variogram.partial_sill:
        fitted = "No spatial correlation"
    ax.plot(distance, variogram.semivariance(distance), color="#2166ac", label=fitted)
    ax.axhline(variogram.sill, color="0.5", linestyle=":", label="Sill")
    if classes is not None:
        ax.scatter(
            classes["distance"],
            classes["semivariance"],
            s=12 + 60 * classes["pairs"] / classes["pairs"].max(),
            color="0.2",
            label="Observed (larger: more pairs)",
        )
    if classes is not None and "sampling" in classes:
        chance: dict[str, Any] = {
            "color": "#d65a1a",
            "linestyle": "--",
            "label": "Chance alone (sampling variance)",
        }
        ax.plot(classes["distance"], classes["sampling"], **chance)
    ax.set(xlabel="Distance between areas (km)", ylabel="Semivariance", xlim=(0, reach))
    ax.set_ylim(0, 1.05 * ax.get_ylim()[1])
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2)
    return ax
