"""The models behind `fit`, `rank` and `smooth`.

In order: `structures` gives a model's cells and terms, and `periods` those of trends that bend;
`components` fits one and draws its measure; `age_links` ties age-specific models together, and
`anchors` their trends; `series` draws every period; `checks` sets them beside the data, and
`bends` tests their straight lines; `outliers` finds the areas that stand out, and `tails` makes
room for them.
"""

__all__ = [
    "age_links",
    "anchors",
    "bends",
    "checks",
    "components",
    "outliers",
    "periods",
    "series",
    "structures",
    "tails",
]
