"""The options of `scan`: their checks, and what follows from them."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np

from smallarea_geo._arrays import Floats
from smallarea_geo._choices import CountFamily, ScanDirection, ScanDistance, ScanShape
from smallarea_geo._errors import InputError
from smallarea_geo._notes import Gravity, note
from smallarea_geo._options import (
    check_choice,
    check_level,
    check_positive,
    check_true_or_false,
    check_whole,
)
from smallarea_geo.spatial import centroids as places
from smallarea_geo.stats.scan.windows import MOST_FLEXIBLE

_FLEXIBLE_AREAS = 10
_MOST_HOURS = 1


@dataclass(frozen=True)
class ScanOptions:
    """The arguments of `scan`. It `permutes` the cases' dates where it has no population."""

    family: CountFamily
    permutes: bool
    has_expected: bool
    time: str | None
    prospective: bool
    shape: ScanShape
    max_share: float
    max_km: float | None
    max_areas: int | None
    max_time: float | None
    direction: ScanDirection
    distance: ScanDistance
    simulations: int
    level: float
    seed: int

    def check(self, graph: object) -> None:
        """Refuse a bad value, or options that do not go together."""
        check_choice("family", self.family, CountFamily)
        check_choice("shape", self.shape, ScanShape)
        check_choice("direction", self.direction, ScanDirection)
        check_choice("distance", self.distance, ScanDistance)
        check_true_or_false(prospective=self.prospective)
        check_level(self.level)
        check_whole("seed", self.seed, 0)
        check_whole("simulations", self.simulations)
        self._check_limits()
        if self.time is None and (self.permutes or self.prospective or self.max_time):
            option = "population=None" if self.permutes else "prospective= or max_time="
            raise InputError(f"{option} is for a scan in time. Name the periods' column as time=.")
        if self.family == "binomial" and (self.permutes or self.has_expected):
            raise InputError(
                "family='binomial' needs population=, the cases and controls together, and takes "
                "no expected=."
            )
        if graph is not None and self.shape != "flexible":
            raise InputError("Circles do not use graph=. Leave it out, or give shape='flexible'.")
        if (self.simulations + 1) * self.significance < 1 - 1e-9:
            raise InputError(
                f"With simulations={self.simulations}, no p-value can reach {self.significance:g}. "
                f"Give at least {int(np.ceil(1 / self.significance)) - 1}."
            )

    def _check_limits(self) -> None:
        check_positive("max_share", self.max_share)
        if self.max_share >= 1:
            raise InputError(f"max_share={self.max_share!r} must be under 1: for 10%, give 0.1.")
        if self.max_km is not None:
            check_positive("max_km", self.max_km)
        if self.max_time is not None:
            check_positive("max_time", self.max_time)
            if self.max_time > 1 and self.max_time % 1:
                raise InputError(
                    f"max_time={self.max_time!r} must be a whole number of periods, or a share "
                    "under 1."
                )
        if self.max_areas is not None:
            check_whole("max_areas", self.max_areas)
            if self.shape == "flexible" and self.max_areas > MOST_FLEXIBLE:
                raise InputError(
                    f"Flexible shapes double in number with each area, so max_areas= can be at "
                    f"most {MOST_FLEXIBLE}. For larger clusters use shape='circle'."
                )

    @property
    def significance(self) -> float:
        """The largest p-value that counts."""
        return round(1 - self.level, 12)

    @property
    def sides(self) -> tuple[float, ...]:
        """1 for high rates, and -1 for low ones."""
        return {"high": (1,), "low": (-1,), "both": (1, -1)}[self.direction]

    @property
    def most_areas(self) -> int | None:
        """The limit on a cluster's areas, if there is one."""
        default = _FLEXIBLE_AREAS if self.shape == "flexible" else None
        return default if self.max_areas is None else int(self.max_areas)

    def longest(self, periods: int) -> int:
        """The most periods that a cluster may last."""
        limit = self.max_time or 0.5
        return int(limit) if limit >= 1 else max(int(limit * periods + 1e-9), 1)

    def locate(
        self, layer: gpd.GeoDataFrame, centroids: places.Centroids | None
    ) -> tuple[Floats, float]:
        """Each row's point, and the largest radius as a straight line between such points."""
        shapes, km = places.shapes_to_locate(layer, centroids), self.max_km or np.inf
        if self.distance == "earth":
            if not places.is_planar(shapes) and km < np.pi * places.EARTH_RADIUS:
                km = 2 * places.EARTH_RADIUS * np.sin(km / (2 * places.EARTH_RADIUS))
            return places.locate(layer, centroids), km
        if shapes.crs is not None and shapes.crs.is_geographic:
            if self.max_km:
                raise InputError(
                    "max_km= cannot be measured in degrees. Leave out distance='planar', or "
                    "project the layer."
                )
            note(
                "degrees-as-planar",
                "Longitude and latitude were taken as planar, which stretches the circles. Leave "
                "out distance='planar' unless you are repeating an analysis that did so.",
                Gravity.MISLEADING,
            )
        return places.planar_points(shapes), km

    def refuse_slow(self, seconds: float) -> None:
        """Refuse a scan that would take hours, before it starts."""
        if seconds > 3600 * _MOST_HOURS:
            bounds = "max_areas= or max_km="
            if self.time is not None:
                bounds += ", shorten it with max_time= or wider periods"
            raise InputError(
                f"This scan would take about {seconds / 3600:,.1f} hours of one core. Make the "
                f"largest cluster smaller with {bounds}, or lower simulations=."
            )

    def info(self) -> dict[str, object]:
        """The settings that a result keeps."""
        timing = "prospective" if self.prospective else "retrospective"
        return {
            "level": self.level,
            "model": "permutation" if self.permutes else self.family,
            "shape": self.shape,
            "side": self.direction,
            "runs": self.simulations,
            "share": self.max_share,
            "km": self.max_km,
            "most": self.most_areas,
            "time": timing if self.time else None,
            "distance": self.distance if self.distance == "planar" else None,
        }
