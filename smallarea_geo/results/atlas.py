"""The columns of `atlas`."""

from smallarea_geo.results.spec import CLASS, FLAG, INFO, LIMITS, SE, Column, Verb

VERB = Verb(
    name="atlas",
    stem="atl",
    title="Atlas",
    core=(
        Column("rate", "Age-adjusted rate", "Age-adjusted rate per `per` people.", per_person=True),
        SE,
        *LIMITS,
        CLASS,
        FLAG,
        Column("phi", "Dispersion", "Variance of the counts over their Poisson variance."),
    ),
    extra=(
        Column(
            "ref",
            "Overall rate",
            "the overall age-adjusted rate.",
            whole_map=True,
            protection="total",
        ),
        Column(
            "reg",
            "Region",
            "The region whose age curve the area follows.",
            "text",
            protection="grouping",
        ),
        Column("sd", "SD of area intercepts", "How much the region's areas differ in log rate."),
        Column("sd_sl", "SD of area slopes", "The same for the change in ten years of age."),
        Column("m{}", "Model rate at age {}", "Rate that the model predicts at age {}."),
        Column(
            "a{}",
            "Smoothed rate at age {}",
            "The model's rate at age {}, head-banged.",
            protection="copied",
        ),
        Column(
            "ages", "Curve ages", "The ages at which the curve is given.", "text", tooltip=False
        ),
        Column(
            "curve",
            "Regional curve",
            "The region's rate at each of those ages.",
            "text",
            tooltip=False,
        ),
        Column(
            "curlo", "Regional curve, lower", "Lower limits of that curve.", "text", tooltip=False
        ),
        Column(
            "curhi", "Regional curve, upper", "Upper limits of that curve.", "text", tooltip=False
        ),
        Column("moran", "Residual Moran's I", "autocorrelation of the residuals.", whole_map=True),
        Column(
            "mor_p",
            "Residual Moran p-value",
            "p-value of that statistic.",
            whole_map=True,
            format="p",
        ),
        INFO,
    ),
    estimate="rate",
    reference="ref",
    charts=("page",),
    example=("--parent", "STATEFP"),
    command="rates and smoothed age patterns, as in a mortality atlas",
)
