"""The columns of `rates`."""

from smallarea_geo.results.spec import FLAG, INFO, LIMITS, SE, Column, Verb

VERB = Verb(
    name="rates",
    stem="rate",
    title="Rate",
    core=(
        Column(
            "value",
            "Rate",
            "Cases, or with `ypll75` years of life lost, per `per` people; age-adjusted if ages "
            "are given.",
        ),
        SE,
        *LIMITS,
        Column(
            "crude",
            "Crude rate",
            "The same with no adjustment for age; null if any cases were imputed.",
            per_person=True,
        ),
        Column(
            "cases",
            "Cases",
            "Cases in the area (with `ypll75`, under age 75); null if any were imputed.",
            format="count",
            protection="count",
        ),
        Column(
            "pop",
            "Population",
            "People, or person-years, in the area (with `ypll75`, under age 75).",
            format="count",
            protection="kept",
        ),
        FLAG,
    ),
    extra=(INFO,),
    count_bound=("se", 1.0),  # by Cauchy–Schwarz
    command="crude or age-adjusted rates with intervals",
)
