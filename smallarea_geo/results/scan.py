"""The columns of `scan`."""

from smallarea_geo.results.spec import FLAG, INFO, Column, Verb

VERB = Verb(
    name="scan",
    stem="scan",
    title="Scan for clusters",
    core=(
        Column(
            "class",
            "Verdict",
            "`higher` or `lower` in a significant cluster, else `not different`.",
            "text",
        ),
        Column(
            "value",
            "Cluster",
            "The number of the area's cluster, from 1 for the most likely; null if it is in none.",
            "integer",
        ),
        Column(
            "obs",
            "Cases in cluster",
            "The cluster's cases, with any imputed; null if that would show a suppressed count.",
            format="count",
            protection="shared",
        ),
        Column(
            "exp",
            "Expected in cluster",
            "The cluster's cases at the whole map's rates.",
            protection="shared",
        ),
        Column(
            "rr",
            "Relative risk",
            "Observed over expected, in the cluster against outside it.",
            protection="shared",
        ),
        Column(
            "llr",
            "Log likelihood ratio",
            "The strength of the evidence for the cluster.",
            protection="shared",
        ),
        Column(
            "p",
            "p-value",
            "The cluster's, allowing for every window tried.",
            format="p",
        ),
        Column(
            "sig",
            "In a significant cluster",
            "Null only if the area was not scanned.",
            "boolean",
            tooltip=False,
            in_main_map=True,
        ),
        FLAG,
    ),
    extra=(
        Column("n", "Areas in cluster", "How many areas the cluster has.", "integer"),
        Column("start", "First period", "The cluster's first period, with `time=`.", "text"),
        Column("end", "Last period", "The cluster's last period, with `time=`.", "text"),
        Column(
            "share",
            "Cluster's share of the map",
            "The part of all expected cases that is in the cluster's areas.",
            tooltip=False,
        ),
        Column(
            "disp",
            "Dispersion",
            "variance of the counts outside significant clusters, over that of chance.",
            whole_map=True,
        ),
        INFO,
    ),
    estimate="sig",
    limits=None,
    tests_pattern=True,
    command="find clusters in space, or in space and time",
)
