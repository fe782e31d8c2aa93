"""The columns of `smooth`."""

from smallarea_geo.results.spec import FLAG, INFO, LIMITS, Column, Verb

VERB = Verb(
    name="smooth",
    stem="sm",
    title="Smoothed estimate",
    core=(
        Column("value", "Smoothed estimate", "Posterior mean of the area's measure."),
        *LIMITS,
        Column(
            "rr",
            "Relative risk",
            "The estimate over that of the whole map or group. With `expected` and no `within`, "
            "the estimate itself; null for `family='normal'`.",
        ),
        Column("exceed", "Exceedance probability", "Probability of exceeding `threshold`."),
        FLAG,
    ),
    extra=(INFO,),
    borrows=True,
    command="rates steadied by borrowing from other areas",
)
