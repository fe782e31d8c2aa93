"""The columns of `life_expectancy`."""

from smallarea_geo.results.spec import FLAG, INFO, LIMITS, SE, Column, Verb

VERB = Verb(
    name="life_expectancy",
    stem="le",
    title="Life expectancy",
    # Without `info` these are among the columns of `rates`, whose results would pass for this.
    core=(
        Column("value", "Life expectancy", "Years left at age `at`, at the data's death rates."),
        SE,
        *LIMITS,
        FLAG,
        INFO,
    ),
    command="life expectancy from deaths by age, plain or smoothed",
)
