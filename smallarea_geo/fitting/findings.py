"""What a diagnostic is given, and what it finds."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from smallarea_geo.fitting.models import GroupModel
from smallarea_geo.models.areas.components import AreaModel

if TYPE_CHECKING:
    from smallarea_geo.fitting.state import FitState


class Finding(NamedTuple):
    """A statistic of the data, what the model expects of it, and the p-value of the gap."""

    statistic: str
    observed: float
    replicated: float
    p: float


class Subject(NamedTuple):
    """What is checked: a group's `components`, which are one band's under ``by_age``.

    `draws` and `seed` are for diagnostics that simulate. Those that warn get no draws.
    """

    state: "FitState"
    group: GroupModel
    components: Sequence[AreaModel]
    draws: int = 0
    seed: int = 0
