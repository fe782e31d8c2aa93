"""The columns of `rank_sets`."""

from smallarea_geo.results.spec import FLAG, INFO, Column, Verb

PARTS = ("highest quarter", "higher half", "either half", "lower half", "lowest quarter")

VERB = Verb(
    name="rank_sets",
    stem="rs",
    title="Rank set",
    core=(
        Column(
            "value",
            "Rank",
            "Rank of the area's own value; ties share the least.",
            "integer",
            protection="renumbered",
        ),
        Column(
            "lo",
            "Least rank",
            "The least rank that it could have.",
            "integer",
            upper="hi",
            protection="renumbered",
        ),
        Column(
            "hi",
            "Greatest rank",
            "The greatest rank that it could have.",
            "integer",
            protection="renumbered",
        ),
        Column(
            "part",
            "Surely in",
            "Where the whole set lies among the values: `lowest quarter`, `lower half`, "
            "`higher half` or `highest quarter`; otherwise `either half`.",
            "text",
            in_main_map=True,
        ),
        Column("est", "Value ranked", "The rate or estimate that was ranked.", per_person=True),
        FLAG,
    ),
    extra=(INFO,),
    command="ranks with no model, and the ranks that each area could have",
)
