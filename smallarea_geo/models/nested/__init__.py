"""The solver for areas nested in parents, in time linear in the areas.

In order: `blocks` eliminates the effects, with the sums of `nesting`; `observations` lays the
data on its grid; `laplace` gives the likelihood and its gradient; `fit` maximises it; `posterior`
draws from it through `sampler`, with `refit` and `variance_draws` for doubt about the variances.
`sums` draws a large map's sums over ages more quickly.
"""

__all__ = [
    "blocks",
    "fit",
    "laplace",
    "observations",
    "posterior",
    "refit",
    "sums",
    "variance_draws",
]
