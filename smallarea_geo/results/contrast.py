"""The columns of `contrast`."""

from smallarea_geo.results.spec import CLASS, FLAG, INFO, LIMITS, Column, Verb

VERB = Verb(
    name="contrast",
    stem="vs",
    title="Contrast",
    core=(
        Column("value", "Ratio of rates", "The group's rate over that of the base group."),
        *LIMITS,
        Column("p", "p-value", "Two-sided p-value against equal rates.", format="p"),
        CLASS,
        Column(
            "diff",
            "Difference of rates",
            "The group's rate less that of the base group, per `per` people.",
            per_person=True,
        ),
        Column(
            "difflo",
            "Lower limit of the difference",
            "Lower limit of the difference.",
            per_person=True,
            upper="diffhi",
        ),
        Column(
            "diffhi",
            "Upper limit of the difference",
            "Upper limit of the difference.",
            per_person=True,
        ),
        FLAG,
    ),
    extra=(
        Column(
            "cases",
            "Cases in the group",
            "Null if any were imputed.",
            format="count",
            protection="count",
        ),
        Column(
            "base",
            "Cases in the base group",
            "Null if any were imputed.",
            format="count",
            protection="count",
        ),
        INFO,
    ),
    scale="ratio",
    command="one group's or period's rate against another's, in each area",
    example=("--between", "Sex", "Male", "Female"),
)
