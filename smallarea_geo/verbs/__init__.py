"""One module for each public call: check, read, compute, label the columns.

`rates` is the shortest example. `shared` holds what several verbs use.
"""

__all__ = [
    "admissions",
    "atlas",
    "centroids",
    "chisq",
    "clusters",
    "compare",
    "contrast",
    "coverage",
    "fit",
    "graph",
    "headbang",
    "inequality",
    "joinpoint",
    "life_expectancy",
    "protect",
    "protect_table",
    "rank",
    "rank_index",
    "rank_sets",
    "rate_ratio",
    "rates",
    "regions",
    "scan",
    "service_areas",
    "smooth",
    "smr",
    "survey",
    "survey_study",
    "survey_weights",
    "trend",
    "variogram",
]
