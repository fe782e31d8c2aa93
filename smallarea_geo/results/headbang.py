"""The columns of `headbang`."""

from smallarea_geo.results.spec import FLAG, INFO, Column, Verb

# A lone column `hb` may well be the user's haemoglobin, so here `info` marks the result.
VERB = Verb(
    name="headbang",
    stem="hb",
    title="Head-banged value",
    core=(
        Column("value", "Head-banged value", "The column after head-banging.", protection="copied"),
        INFO,
    ),
    extra=(FLAG,),
    limits=None,
    borrows=True,
)
