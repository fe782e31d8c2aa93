"""The one table of flags: every reason that a flag column can give. It writes ``docs/flags.md``.

A flag's text is stored in users' files, so it never changes.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Texts

SEPARATOR = "; "


@dataclass(frozen=True)
class Flag:
    """One reason, with what it means and what to do about it.

    A call's warning names the areas that a flag leaves with no result. If it is `warned`, it
    names those that keep their result too. If it has a `hatch`, every map hatches the areas that
    have it, and the legend gives those words.
    """

    topic: str
    text: str
    meaning: str
    advice: str
    warned: bool
    hatch: str


FLAGS: dict[str, Flag] = {}


def _flag(
    topic: str, text: str, meaning: str, advice: str = "", *, warned: bool = False, hatch: str = ""
) -> str:
    FLAGS[text] = Flag(topic, text, meaning, advice, warned, hatch)
    return text


_COUNTS = "Counts"
NO_DATA = _flag(
    _COUNTS, "no data", "The table has no row for the area.", "Check the keys in on=.", warned=True
)
NO_POPULATION = _flag(_COUNTS, "no population", "Nobody lives there, so it has no rate.")
UNKNOWN_POPULATION = _flag(
    _COUNTS,
    "population unknown",
    "A population is blank or suppressed.",
    "Fill in the population.",
    warned=True,
)
UNKNOWN = _flag(
    _COUNTS,
    "count unknown",
    "A count is blank.",
    "A blank is never read as zero: fill it in if it means none.",
    warned=True,
)
SUPPRESSED = _flag(
    _COUNTS,
    "count suppressed",
    "A count is known only to lie in a range.",
    "Use missing='impute', or a model (rank, smooth), to keep them.",
    warned=True,
)
ABSENT = _flag(
    _COUNTS,
    "rows absent",
    "An age band or stratum that other areas have has no row.",
    "Use missing='zero' if absent rows mean no cases, or 'impute' if they were withheld.",
    warned=True,
)
UNEVEN = _flag(
    _COUNTS,
    "some rows absent",
    "Some of the rows that are added up, such as a year or a sex, are not there.",
    "They add up different numbers of rows from the rest; if small counts were left out, the "
    "rates are biased. Export the table again without the columns that are summed over.",
    warned=True,
)
MEMBER_ABSENT = _flag(
    _COUNTS,
    "a member has no rows",
    "One of the areas that make up the region is not in the table.",
    "Their results are those of their other members.",
    warned=True,
)
IMPUTED = _flag(
    _COUNTS,
    "counts imputed",
    "Suppressed counts were replaced by their expected values.",
    "Their intervals are widened for it.",
    warned=True,
)
MOSTLY_IMPUTED = _flag(
    _COUNTS,
    "mostly imputed",
    "Over half of its result rests on suppressed counts, which were imputed or modelled; or they "
    "are of the ages that give over half of the map's rate.",
    "Do not quote those alone.",
    warned=True,
    hatch="Rests mostly on suppressed counts",
)
POPULATION_RAISED = _flag(
    _COUNTS,
    "cases without population",
    "A cell has cases but no people.",
    "Those cells' populations were set to their counts: check them.",
    warned=True,
)
NAMESAKES = _flag(
    _COUNTS,
    "key names several places",
    "Its key has rows of several larger places, as a county's name may have in two states.",
    "Join on both columns, or filter the table.",
)
UNRELIABLE = _flag(
    _COUNTS,
    "unreliable",
    "The rate rests on few cases, or its interval is wide, by the rule in reliability=.",
    "Pool years or areas, or use smooth().",
)

_PLACES = "Places and groups"
NO_GROUP = _flag(_PLACES, "no group", "The area's within= or by= value is null.", "Fill it in.")
NO_GEOMETRY = _flag(
    _PLACES,
    "no geometry",
    "The area has no shape.",
    "They have no neighbours and are correlated with no other area.",
    warned=True,
)
NOTHING_TO_COMPARE = _flag(
    _PLACES, "no other area to compare with", "It is the only area of its group with data."
)

_RATIOS = "Ratios"
NONE_EXPECTED = _flag(
    _RATIOS, "no cases expected", "The expected count is zero, so there is no ratio."
)
NO_REFERENCE = _flag(
    _RATIOS,
    "no reference area",
    "No area of the group's reference has people.",
    "Check reference= and within=.",
)
NO_REFERENCE_CASES = _flag(_RATIOS, "no cases in the reference", "The reference rate is zero.")
WHOLE_REFERENCE = _flag(_RATIOS, "no other area", "The area is the whole of its own reference.")
NO_INTERVAL = _flag(
    _RATIOS,
    "no interval",
    "An area with no cases has no log or normal interval.",
    "Use interval='f'.",
)

_CONTRASTS = "Contrasts"
GROUP_EMPTY = _flag(_CONTRASTS, "one group has no people", "There is nothing to compare.")
NO_BASE_CASES = _flag(
    _CONTRASTS,
    "no cases in the base group",
    "The ratio and its upper limit do not exist.",
    "Their lower limits, verdicts and differences still hold.",
)
GROUP_LACKS_AGES = _flag(
    _CONTRASTS,
    "one group has nobody at some ages",
    "Those ages add nothing to that group's rate, which is then too low.",
    "Use wider age bands.",
    warned=True,
    hatch="One group has nobody at some ages",
)

_LIFE = "Life expectancy"
FEW_PERSON_YEARS = _flag(
    _LIFE,
    "under 5,000 person-years",
    "In so small a population life expectancy tends to be too high, and its interval too narrow.",
    "Pool years or areas, or use smooth=True.",
    warned=True,
    hatch="Unreliable: under 5,000 person-years",
)
NO_OLDEST_DEATHS = _flag(
    _LIFE,
    "no deaths in the last age band",
    "Those who reach it would live for ever.",
    "Pool years, or use smooth=True.",
)
BAND_TOO_SMALL = _flag(
    _LIFE,
    "an age band has too few people",
    "It has no more people than deaths, or a rate at which nobody would reach old age.",
    "Check the populations, or use smooth=True.",
)
TOO_WIDE = _flag(
    _LIFE,
    "interval over 20 years wide",
    "The estimate is withheld, and its limits are kept.",
    "Pool years or areas, or use smooth=True.",
)

_TESTS = "Tests of variation"
SMALL_IMPUTED = _flag(
    _TESTS,
    "small counts imputed",
    "Suppressed counts were replaced by their expected values.",
    "Their own tests are cautious.",
    warned=True,
)
NO_CASES = _flag(_TESTS, "no cases in any area", "There is nothing to test.")
TOO_SMALL = _flag(
    _TESTS,
    "excluded as too small",
    "It expects under 5 × MAF cases, and exclude_small=True was given.",
)
NO_CASES_KEPT = _flag(
    _TESTS,
    "no cases in the areas kept",
    "All the cases are in areas that exclude_small=True left out.",
)
NO_COMPARISON = _flag(
    _TESTS,
    "no comparison possible in its strata",
    "All its people are in strata with no cases, only cases, or no other area.",
    "Use fewer strata or wider age bands.",
)

_CLUSTERS = "Clusters"
NO_RATED_NEIGHBOURS = _flag(
    _CLUSTERS,
    "no neighbours with a rate",
    "It is an island, or its neighbours have no result.",
    "graph= can link an island to other areas.",
)
TOO_FEW_LINKED = _flag(
    _CLUSTERS, "fewer than 4 areas with neighbours", "Moran's I needs more areas."
)
NO_VARIATION = _flag(_CLUSTERS, "all rates the same", "Moran's I is undefined.")

_MODELS = "Models"
SUPPRESSED_MODELLED = _flag(
    _MODELS,
    "suppressed counts modelled",
    "The model used the probability of each suppressed count's range, or allowed for the rows of "
    "small counts having been left out.",
)
INCOMPLETE = _flag(
    _MODELS,
    "some data missing",
    "The estimate rests on the counts or estimates that the area does have.",
)
SIZE_ASSUMED = _flag(
    _MODELS,
    "sample size assumed",
    "An estimate of 0 or 100% has no standard error, so it got the size typical of such areas.",
    "Give size=.",
)
FROM_MAP = _flag(
    _MODELS, "no data, estimated from the whole map", "The estimate comes from the model alone."
)
FROM_PARENT = _flag(
    _MODELS,
    "no data, estimated from its parent",
    "The estimate comes from the other areas of its parent.",
)
FROM_NEIGHBOURS = _flag(
    _MODELS,
    "no data, estimated from its neighbours",
    "The estimate comes from the areas around it.",
)
NO_COVARIATE = _flag(
    _MODELS,
    "covariate missing",
    "One of its covariates is null.",
    "Fill it in, or leave that covariate out.",
)
NO_PARENT = _flag(
    _MODELS, "parent missing", "Its parent is null, so it was taken as a parent of its own."
)
NO_NEIGHBOURS = _flag(
    _MODELS,
    "no neighbours",
    "It has no shape, or no link in graph=, so it is drawn toward the mean of the whole map.",
    "Give it a shape or a link.",
)
LINKED = _flag(
    _MODELS,
    "linked to the nearest area",
    "It is an island, or in a detached part, and the spatial model added a link to it.",
    "See the links with gdf.sa.graph(); to choose others, give graph=.",
)
STANDS_OUT = _flag(
    _MODELS,
    "stands out from the model",
    "Its data are far from what the other areas predict (p < 0.001), and its estimate was drawn "
    "toward them by over 2% and half a standard error, which may be too far.",
    "Check its data, look at its own rate, and use tails='heavy' in rank or smooth.",
    hatch="Stands out: may be smoothed too far",
)
NOTHING_TO_FIT = _flag(
    _MODELS,
    "no count shown in its group",
    "Every count under its by= value is suppressed or unknown.",
    "Pool years or areas.",
)
TOO_FEW_FOR_QUANTILES = _flag(
    _MODELS, "too few areas for quantile groups", "Its group has fewer areas than quantiles=."
)
BORROWED = (FROM_MAP, FROM_PARENT, FROM_NEIGHBOURS)

_TRENDS = "Trends"
TOO_FEW_PERIODS = _flag(
    _TRENDS,
    "too few periods for a trend",
    "A line needs 3 periods with data, and k joinpoints need 3k + 2.",
    "Give more periods, or fewer joinpoints=.",
)
TOO_FEW_CASES = _flag(
    _TRENDS,
    "too few cases for a trend",
    "The counts that are shown are worth under 5 cases over the whole series.",
    "Pool areas with regions().",
)

_GRADIENTS = "Inequality and rank sets"
NO_ESTIMATE = _flag(
    _GRADIENTS, "no estimate", "The estimate is blank or suppressed, or has no row.", warned=True
)
NO_ERROR = _flag(
    _GRADIENTS,
    "no standard error",
    "The estimate's standard error is blank or zero.",
    "Give counts if you have them.",
    warned=True,
)
NO_ORDER = _flag(_GRADIENTS, "no place in the order", "Its order= value is null.", "Fill it in.")
ONE_GROUP = _flag(
    _GRADIENTS, "only one group", "All the areas with data have the same order= value."
)
OFF_THE_SCALE = _flag(
    _GRADIENTS,
    "a group is off the scale",
    "A group's value is 0, or 100% on the logit scale, so no line fits.",
    "Use fewer groups=, or scale='linear'.",
)

_ATLAS = "Atlas"
NO_REGION = _flag(
    _ATLAS,
    "no region",
    "Its parent is null.",
    "They have no model rates: fill in parent=.",
    warned=True,
)
SPARSE_REGION = _flag(
    _ATLAS,
    "too few cases in region",
    "Its region has no case that is known.",
    "They have no model rates: use larger regions in parent=.",
    warned=True,
)
NOT_CONVERGED = _flag(
    _ATLAS,
    "model did not converge",
    "The search for its region's curve stopped short.",
    "Do not rely on their model rates: try fewer terms= or slopes=False.",
    warned=True,
)

_HEAD_BANGING = "Head-banging"
NO_VALUE = _flag(_HEAD_BANGING, "no value", "The column is null there.")
NO_WEIGHT = _flag(_HEAD_BANGING, "no weight", "Its weight is null.")
NO_TRIPLE = _flag(
    _HEAD_BANGING,
    "not smoothed: no triple",
    "No two neighbours lie nearly in line with it, so it keeps its value.",
)

_SURVEYS = "Surveys"
NOT_SAMPLED = _flag(_SURVEYS, "not sampled", "No unit of the sample is in the area.")
NOT_IN_FRAME = _flag(_SURVEYS, "not in the frame", "The frame has no unit in the area.")
UNLIKE_SAMPLE = _flag(
    _SURVEYS,
    "has units unlike any sampled",
    "The sample gives no means to predict some of its units.",
)
EXTRAPOLATED = _flag(
    _SURVEYS,
    "covariate far outside the sample",
    "Over a tenth of its units lie far beyond the sample's range.",
    "The model is a guess there: check the covariates' units, or take logarithms.",
    warned=True,
)
SEPARATED = _flag(
    _SURVEYS,
    "sample all zeros or all ones",
    "The fixed estimator gives exactly 0 or 1.",
    "estimator='mixed' avoids that.",
)
SIZELESS = _flag(_SURVEYS, "sampled units have no size", "Every sampled unit has a size of zero.")
ZERO_ERROR = _flag(
    _SURVEYS,
    "standard error is 0 by chance",
    "All its sampled units agree, or are in one cluster.",
    "Use the interval.",
)
CLIPPED = _flag(_SURVEYS, "cut to lie in 0 to 1", "The assisted estimate fell outside 0 to 1.")

_DISCLOSURE = "Disclosure control"
WITHHELD = _flag(
    _DISCLOSURE,
    "withheld",
    "protect() hid its figures: its count is small, or would give one away.",
)
PARTLY_WITHHELD = _flag(
    _DISCLOSURE, "partly withheld", "protect() hid a figure that would give a small count away."
)

_REGIONS = "Regions and service areas"
IN_NO_REGION = _flag(
    _REGIONS, "in no region", "The area was in no region, and has a row of its own."
)
INCLUDES = _flag(
    _REGIONS, "includes {}", "Regions under the minimum size were merged into this one."
)
UNDER_MINIMUM = _flag(
    _REGIONS,
    "under the minimum",
    "The region has no shape, or its whole parent has too few cases or people.",
    "Withhold it, or leave out parent=.",
)
NO_STAYS = _flag(_REGIONS, "no stays", "None of the area's residents had a stay.")


def add_flag(flags: Texts, where: Bools, reason: str) -> Texts:
    """The flags, with a reason added where it applies. Reasons are joined by semicolons."""
    added = np.array(flags, dtype=object)
    added[where] = [flag + SEPARATOR + reason if flag else reason for flag in added[where]]
    return added


def has_flag(flags: Texts, *reasons: str) -> Bools:
    """Which flags hold any of these reasons."""
    codes, distinct = pd.factorize(flags)
    held = [not set(reasons).isdisjoint(flag.split(SEPARATOR)) for flag in distinct]
    return np.array(held, dtype=bool)[codes]


def swap_flag(flags: Texts, old: str, new: str) -> Texts:
    """The flags, with one reason in place of another."""
    swapped = (
        SEPARATOR.join(new if reason == old else reason for reason in flag.split(SEPARATOR))
        for flag in flags
    )
    return np.fromiter(swapped, dtype=object, count=len(flags))


def reasons_in(flags: Texts) -> list[Flag]:
    """The distinct reasons among these flags, in the order of their texts."""
    texts = {reason for flag in set(flags) for reason in flag.split(SEPARATOR) if reason}
    return [FLAGS[text] for text in sorted(texts)]
