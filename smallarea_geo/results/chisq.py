"""The columns of `chisq`."""

from smallarea_geo.results.spec import CLASS, FLAG, INFO, Column, Verb


def _under_chance(prefix: str, label: str) -> tuple[Column, Column]:
    meaning = f"{{}} end of the range of the {label} under chance alone."
    return (
        Column(f"{prefix}lo", f"{label} by chance, lower", meaning.format("lower"), whole_map=True),
        Column(f"{prefix}hi", f"{label} by chance, upper", meaning.format("upper"), whole_map=True),
    )


VERB = Verb(
    name="chisq",
    stem="chi",
    title="Test of variation",
    core=(
        Column(
            "exp",
            "Expected cases",
            "Cases expected if all areas had the same rates.",
            protection="total",
        ),
        Column("z", "z-score", "The area against the rest, allowing for the MAF."),
        Column("p", "p-value", "The area against the rest.", format="p"),
        Column("p_adj", "Adjusted p-value", "Adjusted for the number of areas tested.", format="p"),
        CLASS,
        FLAG,
        Column("stat", "Test statistic", "the statistic, allowing for the MAF.", whole_map=True),
        Column(
            "df",
            "Degrees of freedom",
            "areas tested, less one.",
            "integer",
            whole_map=True,
            protection="kept",
        ),
        Column(
            "p_all",
            "Overall p-value",
            "is the variation more than chance?",
            whole_map=True,
            protection="banded",
            format="p",
        ),
        Column("maxmaf", "Largest MAF", "largest MAF that leaves it significant.", whole_map=True),
        Column("scv", "Systematic variation", "systematic component (SCV).", whole_map=True),
    ),
    extra=(
        Column(
            "obs",
            "Observed cases",
            "Cases in the area; null if any were imputed.",
            format="count",
            protection="count",
        ),
        Column(
            "maf",
            "MAF",
            "the multiple admission factor that was used.",
            whole_map=True,
            protection="kept",
        ),
        *_under_chance("scv", "SCV"),
        Column("cv", "Coefficient of variation", "CV of the areas' rates.", whole_map=True),
        *_under_chance("cv_", "CV"),
        Column("eq", "Extremal quotient", "highest rate over lowest (EQ).", whole_map=True),
        *_under_chance("eq_", "EQ"),
        Column("rho", "Spearman correlation", "z-scores against the covariate.", whole_map=True),
        Column(
            "rho_p", "Spearman p-value", "p-value of that correlation.", whole_map=True, format="p"
        ),
        INFO,
    ),
    estimate="z",
    limits=None,
    charts=("funnel", "maf"),
    command="test whether areas vary by more than chance",
)
