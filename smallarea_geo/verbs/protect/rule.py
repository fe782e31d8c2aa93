"""A rule of disclosure: which counts are small, and how the others are shown."""

from dataclasses import dataclass, replace

import numpy as np

from smallarea_geo._arrays import Bools, Floats
from smallarea_geo._choices import Preset
from smallarea_geo._options import check_choice, check_true_or_false, check_whole


@dataclass(frozen=True)
class Rule:
    """Counts under `minimum` are hidden, zeros only if asked. The rest go to `round_to`."""

    minimum: int
    hide_zeros: bool = False
    round_to: int = 1

    @property
    def least(self) -> int:
        """The smallest count that is hidden."""
        return 0 if self.hide_zeros else 1

    def is_small(self, counts: Floats) -> Bools:
        """Which counts may not be shown. An unknown one is not small."""
        return (counts < self.minimum) & ((counts > 0) | self.hide_zeros)

    def rounded(self, counts: Floats) -> Floats:
        """The counts at the nearest multiple, halves going up."""
        if self.round_to == 1:
            return counts
        return np.floor(counts / self.round_to + 0.5) * self.round_to


# Their sources are in docs/methods/disclosure.md.
_PRESETS = {"nchs": Rule(10, hide_zeros=True), "nhs": Rule(8, round_to=5)}


def read_rule(minimum: int | Preset, hide_zeros: bool | None, round_to: int | None) -> Rule:
    """The rule for a number or a preset, with the options that were given in place of its own."""
    check_true_or_false(hide_zeros=hide_zeros)
    if isinstance(minimum, str):
        check_choice("minimum", minimum, Preset)
        rule = _PRESETS[minimum]
    else:
        check_whole("minimum", minimum, least=2)
        rule = Rule(int(minimum))
    if round_to is not None:
        check_whole("round_to", round_to)
        rule = replace(rule, round_to=round_to)
    return rule if hide_zeros is None else replace(rule, hide_zeros=bool(hide_zeros))
