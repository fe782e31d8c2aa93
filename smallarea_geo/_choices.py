"""The choices of each option that takes one of a few words.

Editors complete them, `check_choice` holds a call to them, and the command line lists them.
"""

from typing import Literal

Missing = Literal["flag", "zero", "impute"]
RateInterval = Literal["gamma", "tiwari", "dobson"]
Reliability = Literal["nchs2023", "under20"]
RatioMethod = Literal["spatial", "overlap", "independent", "robust"]
RatioInterval = Literal["f", "log", "normal"]
VariogramModel = Literal["exponential", "spherical", "gaussian", "matern"]
VariogramEstimator = Literal["matheron", "cressie", "dowd"]
CountFamily = Literal["poisson", "binomial"]
Family = Literal["poisson", "binomial", "lognormal", "normal"]
Errors = Literal["steadied", "given"]
Measure = Literal["rate", "ypll75"]
Trend = Literal["auto", "linear", "flexible"]
Selection = Literal["wbic", "permutation"]
JoinpointMethod = Literal["averaged", "nci"]
Posterior = Literal["joint", "independent"]
Tails = Literal["normal", "heavy"]
ThresholdScale = Literal["rr", "rate"]
VariationTest = Literal["auto", "asymptotic", "simulated", "likelihood"]
GradientScale = Literal["linear", "log", "logit"]
Adjustment = Literal["bonferroni", "holm", "fdr"]
Distribution = Literal["observed", "poisson", "poisson_bernoulli", "negative_binomial"]
ReadmissionDistribution = Literal["observed", "poisson_bernoulli", "negative_binomial"]
ClusterRates = Literal["stabilised", "raw"]
ClusterAdjustment = Literal["bonferroni", "holm", "fdr", "none"]
SplineKind = Literal["auto", "linear", "cubic"]
Unmatched = Literal["keep", "drop"]
Estimator = Literal["direct", "synthetic", "fixed", "mixed", "assisted"]
AreaEffects = Literal["normal", "skewed", "heavy_tailed", "mixture"]
Noise = Literal["low", "usual", "high"]
PlotKind = Literal["map", "caterpillar", "micromap", "funnel", "maf", "page", "gradient", "series"]
Preset = Literal["nchs", "nhs"]
DecimalMark = Literal[".", ","]
