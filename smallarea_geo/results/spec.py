"""What a result is made of: `Column` and `Verb`, and the columns that many verbs share."""

from dataclasses import KW_ONLY, dataclass
from typing import Literal

from smallarea_geo._choices import PlotKind

HIGHER, LOWER, NOT_DIFFERENT = "higher", "lower", "not different"
OVERLAY_MARK = "__"  # in a GeoPackage, `out__scan_clusters` goes with the layer `out`
Protection = Literal[
    "withheld", "count", "series", "shared", "grouping", "total", "relative", "banded",
    "renumbered", "neighbours", "copied", "kept",
]  # fmt: skip


@dataclass(frozen=True)
class Column:
    """One result column.

    Its name is the verb's stem, an underscore and `suffix`; the suffix ``value`` is the bare
    stem. ``{}`` in a suffix, label or meaning stands for a whole number, such as an age.

    Attributes
    ----------
    whole_map
        It is one figure for the whole map or group, repeated on each row.
    format
        How a number is printed: to three digits, as a count, or as a p-value.
    per_person
        It is a rate in the result's unit, which its map's subtitle then gives.
    upper, remark
        For a lower limit: the suffix of the upper one, and what sets this interval apart.
    tooltip
        The interactive map shows it for each area.
    in_main_map
        The result's main map already shows it, so it has no map of its own.
    protection
        What `protect` does with it.

        - ``withheld``: null in a withheld area; if whole-map, on every row of that area's group.
        - ``count``: the same, and the area is judged by it. Several are parts of the area's cases.
        - ``series``: null everywhere, since it gives counts by period, which may be small anywhere.
        - ``shared``: a figure of several areas, null wherever a withheld area's value repeats.
        - ``grouping``: kept; the result gives the total of the areas that share its value.
        - ``total``: it gives only such totals, or the map's, and stays unless one is small.
        - ``relative``: withheld, and null on the whole map if a total is, which it would give back.
        - ``banded``: a whole-map p-value, raised to the next usual level.
        - ``renumbered``: a rank, and then its limits, since a gap would place a withheld area.
        - ``neighbours``: it gives back the areas next to it.
        - ``copied``: it may be another area's input.
        - ``kept``: it owes nothing to the cases.
    """

    suffix: str
    label: str
    meaning: str
    kind: Literal["number", "integer", "boolean", "text"] = "number"
    _: KW_ONLY
    whole_map: bool = False
    format: Literal["digits", "count", "p"] = "digits"
    per_person: bool = False
    upper: str | None = None
    remark: str | None = None
    tooltip: bool = True
    in_main_map: bool = False
    protection: Protection = "withheld"

    @property
    def description(self) -> str:
        """The meaning as the manual, reports and workbooks give it."""
        return f"Whole map: {self.meaning}" if self.whole_map else self.meaning


@dataclass(frozen=True)
class Verb:
    """All that shared code may know of a verb.

    Attributes
    ----------
    name
        The public function, and its module in ``results``, ``verbs`` and ``outputs.views``.
    core, extra
        The columns that always mark its result, and those that may come with it.
    estimate, limits
        The suffixes of the main estimate and of its interval, if it has one.
    scale, reference
        The axis on which that estimate is drawn, and the whole-map column that it is judged
        against. A ratio is judged against 1.
    charts
        The kinds of plot that it has besides the map, the caterpillar and the micromap.
    crossed_with
        One of its maps also shows the verdicts of the layer's nearest result of these verbs.
    borrows
        An area's estimate draws on other areas, which can itself make neighbours alike.
    tests_pattern
        It tests for a spatial pattern itself, so its summary needs no further Moran's I.
    count_factors
        Two columns whose product is the area's count, by which `protect` can judge it.
    count_bound
        A standard error and a factor, such that factor × (estimate / error)² is at most the area's
        cases. `protect` judges an area with imputed counts by it.
    command, example
        The line that lists it on the command line, if it is there; and options that its
        example needs.
    """

    name: str
    stem: str
    title: str
    core: tuple[Column, ...]
    extra: tuple[Column, ...] = ()
    estimate: str = "value"
    limits: tuple[str, str] | None = ("lo", "hi")
    scale: Literal["linear", "ratio", "share"] = "linear"
    reference: str | None = None
    charts: tuple[PlotKind, ...] = ()
    crossed_with: tuple[str, ...] = ()
    borrows: bool = False
    tests_pattern: bool = False
    count_factors: tuple[str, str] | None = None
    count_bound: tuple[str, float] | None = None
    command: str | None = None
    example: tuple[str, ...] = ()


SE = Column("se", "Standard error", "Standard error of the estimate.", tooltip=False)
LIMITS = (
    Column("lo", "Lower limit", "Lower limit of the interval.", upper="hi"),
    Column("hi", "Upper limit", "Upper limit of the interval."),
)
CLASS = Column("class", "Verdict", "`higher`, `lower` or `not different`.", "text")
FLAG = Column("flag", "Flag", "Why the result is null or needs care; empty if all is well.", "text")
INFO = Column(
    "info",
    "Method",
    "The method, level, unit and group of this row's result.",
    "text",
    tooltip=False,
)
