"""The columns of `rank`."""

from smallarea_geo.results.spec import FLAG, INFO, Column, Verb

VERB = Verb(
    name="rank",
    stem="rank",
    title="Rank",
    core=(
        Column(
            "value", "Rank", "Rank of the posterior mean rank.", "integer", protection="renumbered"
        ),
        Column(
            "lo",
            "Rank, lower limit",
            "Lower limit of the rank.",
            "integer",
            upper="hi",
            protection="renumbered",
        ),
        Column(
            "hi",
            "Rank, upper limit",
            "Upper limit of the rank.",
            "integer",
            protection="renumbered",
        ),
        Column(
            "quart",
            "Quantile group",
            "Quartile, or other group, of the rank.",
            "integer",
            in_main_map=True,
        ),
        Column("prob", "Probability of group", "Probability of really being in that group."),
        Column(
            "cert",
            "Certainty",
            "`low` (under 0.5), `medium` or `high` (0.75 up).",
            "text",
            in_main_map=True,
        ),
        Column("est", "Model estimate", "Posterior mean of the measure that was ranked."),
        Column("estlo", "Estimate, lower limit", "Lower limit of that estimate.", upper="esthi"),
        Column("esthi", "Estimate, upper limit", "Upper limit of that estimate."),
        FLAG,
    ),
    extra=(INFO,),
    estimate="est",
    limits=("estlo", "esthi"),
    borrows=True,
    command="ranks and quartiles, with how certain they are",
)
