"""The mixed-model engine that every modelling verb shares. Arrays in, arrays out.

In order: `censoring` and `likelihoods` score the data; `problem` says what is to be fitted;
`optimise` searches; `nested` and `bym2` are the two solvers; `areas`, `atlas` and `survey` build
the verbs' models on them. `offsets` and `collinearity` prepare their inputs.
`joinpoint` fits trends, an area at a time.
"""

__all__ = [
    "areas",
    "atlas",
    "bym2",
    "collinearity",
    "joinpoint",
    "likelihoods",
    "offsets",
    "problem",
    "survey",
]
