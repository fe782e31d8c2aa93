"""The models behind `fit`, `rank` and `smooth`.

In order: `structures` gives a model's cells and terms; `components` fits one and draws its
measure; `age_links` ties age-specific models together; `checks` sets them beside the data.
"""

__all__ = ["age_links", "checks", "components", "structures"]
