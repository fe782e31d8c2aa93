"""The picture of a variogram. It belongs to the model, not to a layer's result columns."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from smallarea_geo.spatial.variogram import Variogram


def draw_variogram(variogram: Variogram, ax: Axes | None) -> Axes:
    """The model's curve and sill, and the distance classes sized by their number of pairs."""
    if ax is None:
        ax = plt.subplots(figsize=(6.5, 4), layout="constrained")[1]
    classes = variogram.empirical
    reach = 1.3 * variogram.effective_range if classes is None else 1.05 * classes["distance"].max()
    distance = np.linspace(0, reach, 300)
    fitted = f"{variogram.model.capitalize()} model, range {variogram.range:,.4g} km"
    if not variogram.partial_sill:
        fitted = "No spatial correlation"
    ax.plot(distance, variogram.semivariance(distance), color="#2166ac", label=fitted)
    share = variogram.partial_sill / variogram.sill
    ax.axhline(variogram.sill, color="0.5", linestyle=":", label=f"Sill, {share:.0%} of it spatial")
    if classes is not None:
        ax.scatter(
            classes["distance"],
            classes["semivariance"],
            s=12 + 60 * classes["pairs"] / classes["pairs"].max(),
            color="0.2",
            label="Observed (larger: more pairs)",
        )
    ax.set(xlabel="Distance between areas (km)", ylabel="Semivariance", xlim=(0, reach))
    ax.set_ylim(0, 1.05 * ax.get_ylim()[1])
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, loc="lower right")
    return ax
