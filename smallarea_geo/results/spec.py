"""The one table of result columns. It feeds the verbs, the QGIS aliases and the manual."""

from dataclasses import dataclass
from typing import Literal

HIGHER, LOWER, NOT_DIFFERENT = "higher", "lower", "not different"


@dataclass(frozen=True)
class Column:
    """One result column.

    Its name is the verb's stem, an underscore and `suffix`; the suffix ``value`` is the bare
    stem. ``{}`` in a suffix, label or meaning stands for a whole number, such as an age.
    """

    suffix: str
    label: str
    meaning: str
    kind: Literal["number", "integer", "boolean", "text"] = "number"

    @property
    def is_whole_map(self) -> bool:
        """Is it one figure for the whole map or group, repeated on each row?"""
        return self.meaning.startswith("Whole map")


@dataclass(frozen=True)
class Verb:
    """A verb's columns: `core` always marks its result, and `extra` may come with it.

    `estimate` holds the suffixes of the main estimate and of its limits, empty where it has none.
    """

    stem: str
    title: str
    core: tuple[Column, ...]
    extra: tuple[Column, ...] = ()
    estimate: tuple[str, str, str] = ("value", "lo", "hi")


_SE = Column("se", "Standard error", "Standard error of the estimate.")
_LIMITS = (
    Column("lo", "Lower limit", "Lower limit of the interval."),
    Column("hi", "Upper limit", "Upper limit of the interval."),
)
_CLASS = Column("class", "Verdict", "`higher`, `lower` or `not different`.", "text")
_FLAG = Column(
    "flag", "Flag", "Why the result is null or needs care; empty if all is well.", "text"
)
_INFO = Column("info", "Method", "The method, level, unit and group of this row's result.", "text")


def _under_chance(prefix: str, label: str) -> tuple[Column, Column]:
    meaning = f"Whole map: {{}} end of the range of the {label} under chance alone."
    return (
        Column(f"{prefix}lo", f"{label} by chance, lower", meaning.format("lower")),
        Column(f"{prefix}hi", f"{label} by chance, upper", meaning.format("upper")),
    )


VERBS: dict[str, Verb] = {
    "rates": Verb(
        "rate",
        "Rate",
        (
            Column("value", "Rate", "Rate per `per` people; age-adjusted if ages are given."),
            _SE,
            *_LIMITS,
            Column("crude", "Crude rate", "All cases over all people; null if any were imputed."),
            Column("cases", "Cases", "Cases in the area; null if any were imputed."),
            Column("pop", "Population", "People, or person-years, in the area."),
            _FLAG,
        ),
        (_INFO,),
    ),
    "smr": Verb(
        "smr",
        "Standardised ratio",
        (
            Column("value", "Observed over expected", "Observed cases over expected cases."),
            *_LIMITS,
            Column("p", "p-value", "Exact two-sided p-value against a ratio of 1."),
            Column("exp", "Expected cases", "Cases expected at the overall rates."),
            _FLAG,
        ),
        (_INFO,),
    ),
    "rate_ratio": Verb(
        "rr",
        "Rate ratio",
        (
            Column("value", "Rate ratio", "The area's rate over the reference rate."),
            _SE,
            *_LIMITS,
            Column("p", "p-value", "Two-sided p-value against 1; agrees with the interval."),
            _CLASS,
            Column("se_ns", "Standard error, overlap only", "Without spatial correlation."),
            Column("lo_ns", "Lower limit, overlap only", "Without spatial correlation."),
            Column("hi_ns", "Upper limit, overlap only", "Without spatial correlation."),
            Column("agree", "Intervals agree", "Both intervals give the same verdict.", "boolean"),
            Column("rate", "Rate", "The area's rate per `per` people."),
            Column("ref", "Reference rate", "Whole map: the reference rate per `per` people."),
            _FLAG,
            Column("nugget", "Variogram nugget", "Whole map: semivariance at distance zero."),
            Column("sill", "Variogram sill", "Whole map: nugget plus partial sill."),
            Column("range", "Variogram range (km)", "Whole map: the range parameter, in km."),
        ),
        (
            Column("vind", "Variance, independent", "Variance of ln(ratio) with no correlation."),
            Column("vover", "Variance, overlap", "What being part of the reference adds to it."),
            Column("vspat", "Variance, spatial", "What spatial correlation adds to it."),
            _INFO,
        ),
    ),
    "chisq": Verb(
        "chi",
        "Test of variation",
        (
            Column("exp", "Expected cases", "Cases expected if all areas had the same rates."),
            Column("z", "z-score", "The area against the rest, allowing for the MAF."),
            Column("p", "p-value", "The area against the rest."),
            Column("p_adj", "Adjusted p-value", "Adjusted for the number of areas tested."),
            _CLASS,
            _FLAG,
            Column("stat", "Test statistic", "Whole map: the statistic, allowing for the MAF."),
            Column("df", "Degrees of freedom", "Whole map: areas tested, less one.", "integer"),
            Column("p_all", "Overall p-value", "Whole map: is the variation more than chance?"),
            Column("maxmaf", "Largest MAF", "Whole map: largest MAF that leaves it significant."),
            Column("scv", "Systematic variation", "Whole map: systematic component (SCV)."),
        ),
        (
            Column("obs", "Observed cases", "Cases in the area; null if any were imputed."),
            Column("maf", "MAF", "Whole map: the multiple admission factor that was used."),
            *_under_chance("scv", "SCV"),
            Column("cv", "Coefficient of variation", "Whole map: CV of the areas' rates."),
            *_under_chance("cv_", "CV"),
            Column("eq", "Extremal quotient", "Whole map: highest rate over lowest (EQ)."),
            *_under_chance("eq_", "EQ"),
            Column("rho", "Spearman correlation", "Whole map: z-scores against the covariate."),
            Column("rho_p", "Spearman p-value", "Whole map: p-value of that correlation."),
            _INFO,
        ),
        estimate=("z", "", ""),
    ),
    "rank": Verb(
        "rank",
        "Rank",
        (
            Column("value", "Rank", "Rank of the posterior mean rank.", "integer"),
            Column("lo", "Rank, lower limit", "Lower limit of the rank.", "integer"),
            Column("hi", "Rank, upper limit", "Upper limit of the rank.", "integer"),
            Column("quart", "Quantile group", "Quartile, or other group, of the rank.", "integer"),
            Column("prob", "Probability of group", "Probability of really being in that group."),
            Column("cert", "Certainty", "`low` (under 0.5), `medium` or `high` (0.75 up).", "text"),
            Column("est", "Model estimate", "Posterior mean of the measure that was ranked."),
            Column("estlo", "Estimate, lower limit", "Lower limit of that estimate."),
            Column("esthi", "Estimate, upper limit", "Upper limit of that estimate."),
            _FLAG,
        ),
        (_INFO,),
        estimate=("est", "estlo", "esthi"),
    ),
    "smooth": Verb(
        "sm",
        "Smoothed estimate",
        (
            Column("value", "Smoothed estimate", "Posterior mean of the area's measure."),
            *_LIMITS,
            Column(
                "rr",
                "Relative risk",
                "The estimate over that of the whole map or group; with `expected`, the estimate.",
            ),
            Column("exceed", "Exceedance probability", "Probability of exceeding `threshold`."),
            _FLAG,
        ),
        (_INFO,),
    ),
    "atlas": Verb(
        "atl",
        "Atlas",
        (
            Column("rate", "Age-adjusted rate", "Age-adjusted rate per `per` people."),
            _SE,
            *_LIMITS,
            _CLASS,
            _FLAG,
            Column("phi", "Dispersion", "Variance of the counts over their Poisson variance."),
        ),
        (
            Column("ref", "Overall rate", "Whole map: the overall age-adjusted rate."),
            Column("reg", "Region", "The region whose age curve the area follows.", "text"),
            Column(
                "sd", "SD of area intercepts", "How much the region's areas differ in log rate."
            ),
            Column("sd_sl", "SD of area slopes", "The same for the change in ten years of age."),
            Column("m{}", "Model rate at age {}", "Rate that the model predicts at age {}."),
            Column("a{}", "Smoothed rate at age {}", "The model's rate at age {}, head-banged."),
            Column("ages", "Curve ages", "The ages at which the curve is given.", "text"),
            Column("curve", "Regional curve", "The region's rate at each of those ages.", "text"),
            Column("curlo", "Regional curve, lower", "Lower limits of that curve.", "text"),
            Column("curhi", "Regional curve, upper", "Upper limits of that curve.", "text"),
            Column("moran", "Residual Moran's I", "Whole map: autocorrelation of the residuals."),
            Column("mor_p", "Residual Moran p-value", "Whole map: p-value of that statistic."),
            _INFO,
        ),
        estimate=("rate", "lo", "hi"),
    ),
    # A lone column `hb` may well be the user's haemoglobin, so here the note marks the result.
    "headbang": Verb(
        "hb",
        "Head-banged value",
        (Column("value", "Head-banged value", "The column after head-banging."), _INFO),
        (_FLAG,),
        estimate=("value", "", ""),
    ),
    "clusters": Verb(
        "lisa",
        "Clusters",
        (
            Column("value", "Local Moran's I", "How like its neighbours the area's rate is."),
            Column("p", "p-value", "Two-sided permutation p-value."),
            Column("p_adj", "Adjusted p-value", "Adjusted for the number of areas tested."),
            Column(
                "class",
                "Cluster",
                "`high-high`, `low-low`, `high-low`, `low-high` or `not significant`.",
                "text",
            ),
            _FLAG,
            Column("i", "Global Moran's I", "Whole map: spatial autocorrelation of the rates."),
            Column("p_all", "Global p-value", "Whole map: p-value of that statistic."),
        ),
        (_INFO,),
        estimate=("value", "", ""),
    ),
    "survey": Verb(
        "prop",
        "Survey proportion",
        (
            Column("value", "Proportion", "Estimate of the area's actual proportion, 0 to 1."),
            _SE,
            *_LIMITS,
            Column("n", "Units sampled", "Sampled units in the area.", "integer"),
            _FLAG,
        ),
        (_INFO,),
    ),
}
