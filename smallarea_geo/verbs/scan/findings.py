"""A group's clusters as columns, and what the user should know before quoting them."""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc

from smallarea_geo._notes import Gravity, note
from smallarea_geo.inputs.counts.by_period import Timeline
from smallarea_geo.results.flags import SMALL_IMPUTED, has_flag
from smallarea_geo.results.spec import HIGHER, LOWER, NOT_DIFFERENT
from smallarea_geo.results.write import Answer
from smallarea_geo.stats.scan.null_maps import ScanMap, dispersion
from smallarea_geo.stats.scan.search import Cluster
from smallarea_geo.verbs.scan.maps import GroupMap
from smallarea_geo.verbs.scan.options import ScanOptions

_OVERDISPERSED = 1.2  # log ratios grow in step with it, and false alarms several times over
_LARGE_SHARE = 0.25  # of the expected cases: such a cluster is a region more than a hot spot
_NUMBERS = ("value", "obs", "exp", "rr", "llr", "p", "share", "sig", "n")


def answer(
    part: GroupMap,
    clusters: Sequence[Cluster],
    timeline: Timeline,
    options: ScanOptions,
    suppressed: float,
) -> Answer:
    """Each cluster's figures on each of its areas. `suppressed` is the largest hidden count."""
    size, used, counts = len(part.used), np.flatnonzero(part.used), part.counts
    texts = ("class", "start", "end") if options.time else ("class",)
    columns: dict[str, np.ndarray] = {suffix: np.full(size, np.nan) for suffix in _NUMBERS}
    columns |= {suffix: np.full(size, None, dtype=object) for suffix in texts}
    columns["class"][used], columns["sig"][used] = NOT_DIFFERENT, False
    if counts is None:
        return Answer({**columns, "flag": part.flags, "disp": np.nan})
    for number, cluster in enumerate(clusters, 1):
        for suffix, value in {
            "value": number,
            **_figures(cluster, counts, timeline, options),
        }.items():
            if suffix in columns:
                columns[suffix][used[cluster.areas]] = value
    # Publishers forbid working out a count that they hid.
    imputed = np.isin(columns["value"], columns["value"][has_flag(part.flags, SMALL_IMPUTED)])
    columns["obs"][imputed & (columns["obs"] < suppressed + 1)] = np.nan
    significant = [each for each in clusters if each.p_value <= options.significance]
    spread, is_uneven = _spread_outside(significant, counts)
    drifts = bool(significant) and not options.permutes and _drifts(significant, counts)
    is_large = bool((columns["share"][columns["sig"] == 1] > _LARGE_SHARE).any())
    if significant:
        _note_doubts(is_uneven, drifts, is_large)
    elif not counts.total:
        note("no-window", "There are no cases, so there is no cluster to look for.")
    elif not clusters:
        note(
            "no-window",
            "No window could be a cluster: there are too few cases, or the limits leave none. "
            "Check max_share=, max_km= and max_areas=.",
        )
    info = {
        "periods": options.longest(len(timeline.labels)) if options.time else None,
        "doubt": " ".join(["uneven"] * is_uneven + ["drift"] * drifts + ["large"] * is_large),
    }
    return Answer({**columns, "flag": part.flags, "disp": spread}, info)


def _figures(
    cluster: Cluster, counts: ScanMap, timeline: Timeline, options: ScanOptions
) -> dict[str, object]:
    inside, total = (cluster.areas, slice(cluster.first, cluster.stop)), counts.total
    cases, expected = counts.cases[inside].sum(), counts.expected[inside].sum()
    outside = (total - cases) / (total - expected)
    verdict = HIGHER if cases > expected else LOWER
    return {
        "class": verdict if cluster.p_value <= options.significance else NOT_DIFFERENT,
        "sig": cluster.p_value <= options.significance,
        "n": len(cluster.areas),
        "obs": cases,
        "exp": expected,
        "rr": cases / expected / outside if outside > 1e-12 else np.inf,
        "llr": cluster.log_ratio,
        "p": cluster.p_value,
        "share": counts.expected[cluster.areas].sum() / total,
        "start": timeline.labels[cluster.first],
        "end": timeline.labels[cluster.stop - 1],
    }


def _spread_outside(clusters: Sequence[Cluster], counts: ScanMap) -> tuple[float, bool]:
    """The dispersion of the rest of the map, and whether it is both large and beyond chance."""
    rest = np.ones(counts.cases.shape, dtype=bool)
    for cluster in clusters:
        rest[cluster.areas, cluster.first : cluster.stop] = False
    spread, error = dispersion(counts, rest)
    return spread, bool(spread > max(_OVERDISPERSED, 1 + 2 * error))


def _drifts(clusters: Sequence[Cluster], counts: ScanMap) -> bool:
    """Does the rate change with time outside the clusters' areas?"""
    inside = np.concatenate([cluster.areas for cluster in clusters])
    seen, due = (np.delete(each, inside, 0).sum(axis=0) for each in (counts.cases, counts.expected))
    seen, due = seen[due > 0], due[due > 0]
    if len(due) < 2 or not seen.any():
        return False
    due *= seen.sum() / due.sum()
    return bool(chdtrc(len(due) - 1, ((seen - due) ** 2 / due).sum()) < 0.001)


def _note_doubts(is_uneven: bool, drifts: bool, is_large: bool) -> None:
    if is_uneven:
        note(
            "scan-overdispersed",
            "Outside the clusters too, areas differ by more than chance, so the p-values are too "
            "small and a cluster means little. Adjust with strata= or expected=, or map the "
            "pattern with smooth(spatial=True).",
            Gravity.MISLEADING,
        )
    if drifts:
        note(
            "scan-rate-drifts",
            "The whole map's rate changes with time, which can itself make a cluster. To allow "
            "for that, give population=None, or expected= counts that follow the trend.",
            Gravity.MISLEADING,
        )
    if is_large:
        note(
            "scan-cluster-large",
            f"A cluster's areas hold over {_LARGE_SHARE:.0%} of the map's expected cases, so it is "
            "a regional difference more than a hot spot. For local ones, lower max_share=.",
        )
