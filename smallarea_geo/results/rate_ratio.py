"""The columns of `rate_ratio`."""

from smallarea_geo.results.spec import CLASS, FLAG, INFO, LIMITS, SE, Column, Verb

VERB = Verb(
    name="rate_ratio",
    stem="rr",
    title="Rate ratio",
    core=(
        Column("value", "Rate ratio", "The area's rate over the reference rate."),
        SE,
        *LIMITS,
        Column(
            "p", "p-value", "Two-sided p-value against 1; agrees with the interval.", format="p"
        ),
        CLASS,
        Column(
            "se_ns", "Standard error, overlap only", "Without spatial correlation.", tooltip=False
        ),
        Column(
            "lo_ns",
            "Lower limit, overlap only",
            "Without spatial correlation.",
            upper="hi_ns",
            remark="overlap only",
        ),
        Column("hi_ns", "Upper limit, overlap only", "Without spatial correlation."),
        Column("agree", "Intervals agree", "Both intervals give the same verdict.", "boolean"),
        Column("rate", "Rate", "The area's rate per `per` people.", per_person=True),
        Column(
            "ref",
            "Reference rate",
            "the reference rate per `per` people.",
            whole_map=True,
            protection="total",
        ),
        FLAG,
        Column(
            "nugget",
            "Variogram nugget",
            "semivariance at distance zero.",
            whole_map=True,
            protection="total",
        ),
        Column(
            "sill",
            "Variogram sill",
            "nugget plus partial sill.",
            whole_map=True,
            protection="total",
        ),
        Column(
            "range",
            "Variogram range (km)",
            "the range parameter, in km.",
            whole_map=True,
            protection="total",
        ),
    ),
    extra=(
        Column(
            "cases",
            "Cases",
            "Cases in the area; null if any were imputed.",
            format="count",
            protection="count",
        ),
        Column(
            "cover",
            "Coverage if counts are independent",
            "How often the interval holds the true ratio if counts are independent, from 0 to 1.",
        ),
        Column(
            "place",
            "Share down to place",
            "the share of the ratios' variance left once sampling variance is taken out; 0 if "
            "they do not clearly differ.",
            whole_map=True,
        ),
        Column(
            "vind",
            "Variance, independent",
            "Variance of ln(ratio) with no correlation.",
            tooltip=False,
        ),
        Column(
            "vover",
            "Variance, overlap",
            "What being part of the reference adds to it.",
            tooltip=False,
        ),
        Column("vspat", "Variance, spatial", "What spatial correlation adds to it.", tooltip=False),
        INFO,
    ),
    scale="ratio",
    # Overlap shrinks the variance by the area's share of the cases, which is taken as under half.
    count_bound=("se_ns", 0.5),
    command="each area's rate over the whole map's, with intervals",
)
