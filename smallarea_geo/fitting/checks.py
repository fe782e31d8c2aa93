"""The diagnostics of a fit: the rows of `Fit.check`, and the notes of those that fail."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from smallarea_geo._notes import concerning
from smallarea_geo.fitting import departures
from smallarea_geo.fitting.estimate_checks import compare_estimates, note_drift
from smallarea_geo.fitting.findings import Finding, Subject
from smallarea_geo.fitting.trends import is_bent, note_misfit
from smallarea_geo.models.areas.checks import STATISTICS, predictive_check

if TYPE_CHECKING:
    from smallarea_geo.fitting.state import FitState


@dataclass(frozen=True)
class Diagnostic:
    """One way in which a model can miss its data.

    Attributes
    ----------
    find
        Its rows; none if it does not apply to the model.
    warn
        Makes a note if the rows show a failure. Every fit then runs `find`, which must be cheap.
    by_age
        Can it check each age band apart?
    """

    find: Callable[[Subject], Sequence[Finding]]
    warn: Callable[[Subject, Sequence[Finding]], None] | None = None
    by_age: bool = False


def _shape(subject: Subject) -> list[Finding]:
    """The spread and the skew of the areas' direct estimates, against simulated ones."""
    found = predictive_check(subject.components, subject.draws, subject.seed)
    found[0, :2] *= subject.state.multiplier
    return [Finding(name, *row) for name, row in zip(STATISTICS, found, strict=True)]


def _straightness(subject: Subject) -> list[Finding]:
    """The scatter about straight lines through time, as a multiple of what chance gives."""
    bend = subject.group.bend
    return [] if bend is None else [Finding("trend", bend.ratio, 1.0, bend.p)]


def _warn_of_bend(subject: Subject, findings: Sequence[Finding]) -> None:
    if is_bent(subject.group.bend):
        note_misfit()


DIAGNOSTICS = [
    Diagnostic(_shape, by_age=True),
    Diagnostic(departures.find_outlier, departures.warn_outlier),
    Diagnostic(departures.find_detached, departures.warn_detached),
    Diagnostic(departures.find_age_pattern, departures.warn_age_pattern),
    Diagnostic(_straightness, _warn_of_bend),
    Diagnostic(lambda subject: [Finding(*row) for row in compare_estimates(subject)], note_drift),
]


def check_rows(state: "FitState", draws: int, seed: int, by_age: bool) -> Iterator[tuple]:
    """Each finding, after its ``by`` value and age band."""
    diagnostics = [each for each in DIAGNOSTICS if each.by_age or not by_age]
    for group in state.groups:
        parts = [("", group.checked())]
        if by_age:
            parts = [(band, [one]) for each in group.checked() for band, one in each.bands()]
        for band, components in parts:
            subject = Subject(state, group, components, draws, seed)
            for diagnostic in diagnostics:
                yield from ((group.by, band, *found) for found in diagnostic.find(subject))


def note_failures(state: "FitState") -> None:
    """Run the diagnostics that warn."""
    for group in state.groups:
        subject = Subject(state, group, group.checked())
        with concerning(group.by):
            for diagnostic in DIAGNOSTICS:
                if diagnostic.warn is not None and (findings := diagnostic.find(subject)):
                    diagnostic.warn(subject, findings)
