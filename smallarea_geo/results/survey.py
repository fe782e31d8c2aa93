"""The columns of `survey`."""

from smallarea_geo.results.spec import FLAG, INFO, LIMITS, SE, Column, Verb

VERB = Verb(
    name="survey",
    stem="prop",
    title="Survey proportion",
    core=(
        Column("value", "Proportion", "Estimate of the area's actual proportion, 0 to 1."),
        SE,
        *LIMITS,
        Column("n", "Units sampled", "Sampled units in the area.", "integer", protection="kept"),
        FLAG,
    ),
    extra=(INFO,),
    scale="share",
    borrows=True,
    count_factors=("value", "n"),
)
