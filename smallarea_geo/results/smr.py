"""The columns of `smr`."""

from smallarea_geo.results.spec import FLAG, INFO, LIMITS, Column, Verb

VERB = Verb(
    name="smr",
    stem="smr",
    title="Standardised ratio",
    core=(
        Column("value", "Observed over expected", "Observed cases over expected cases."),
        *LIMITS,
        Column("p", "p-value", "Exact two-sided p-value against a ratio of 1.", format="p"),
        Column(
            "exp",
            "Expected cases",
            "Cases expected at the overall rates, or at those of `reference`; or as given.",
            protection="total",
        ),
        FLAG,
    ),
    extra=(INFO,),
    scale="ratio",
    charts=("funnel",),
    count_factors=("value", "exp"),
    command="observed over expected cases, with exact limits",
)
