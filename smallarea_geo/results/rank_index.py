"""The columns of `rank_index`, which are those of `rank`."""

from dataclasses import replace

from smallarea_geo.results import rank
from smallarea_geo.results.spec import INFO

_INDEX = {"label": "Index", "meaning": "Posterior mean of the weighted z-scores; high is bad."}
_COLUMNS = [replace(c, **_INDEX) if c.suffix == "est" else c for c in rank.VERB.core]  # type: ignore[arg-type]

# Only `info` tells this result from that of `rank`, so here it is one of the marks.
VERB = replace(
    rank.VERB,
    name="rank_index",
    title="Rank by an index",
    core=(*_COLUMNS, INFO),
    extra=(),
    command=None,
)
