"""The columns of `clusters`."""

from smallarea_geo.results.spec import FLAG, INFO, Column, Verb

VERB = Verb(
    name="clusters",
    stem="lisa",
    title="Clusters",
    core=(
        Column(
            "value",
            "Local Moran's I",
            "How like its neighbours the area's rate is.",
            protection="neighbours",
        ),
        Column("p", "p-value", "Two-sided permutation p-value.", format="p"),
        Column("p_adj", "Adjusted p-value", "Adjusted for the number of areas tested.", format="p"),
        Column(
            "class",
            "Cluster",
            "`high-high`, `low-low`, `high-low`, `low-high` or `not significant`.",
            "text",
        ),
        FLAG,
        Column("i", "Global Moran's I", "spatial autocorrelation of the rates.", whole_map=True),
        Column("p_all", "Global p-value", "p-value of that statistic.", whole_map=True, format="p"),
    ),
    extra=(INFO,),
    limits=None,
    tests_pattern=True,
)
