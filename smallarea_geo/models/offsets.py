"""The relative rates of the rows that an area's count adds up, such as its sexes or years."""

import numpy as np

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo.models.likelihoods import Poisson

_AREA_SD, _PART_SD = 0.4, 3.0  # loose enough to matter only where no count is shown
_SWEEPS, _SETTLED = 25, 0.001  # settled when a sweep moves the ratios by 0.1% on average


def part_rates(counts: Poisson, area: Ints, part: Ints, cell_of_part: Ints) -> Floats:
    """Each part's rate, in the model ln(rate) = part's effect + area's effect.

    A part with no counts takes the pooled rate of its cell.
    """
    parts, cells = len(cell_of_part), int(cell_of_part.max()) + 1
    guess = np.exp(counts.crude()) * counts.size
    pooled = (np.bincount(cell_of_part[part], guess, cells) + 1e-9) / (
        np.bincount(cell_of_part[part], counts.size, cells) + 1e-9
    )
    centre = np.log(pooled)[cell_of_part]
    cases, people = (np.bincount(part, each, parts) for each in (counts.low, counts.size))
    # Half a case at the cell's pooled rate keeps a part with no cases finite.
    of_part = np.log((cases + 0.5) / (people + 0.5 / np.exp(centre)))
    of_area = np.zeros(area.max(initial=0) + 1)

    def step(index: Ints, deviation: Floats, sd: float, limit: float) -> Floats:
        terms = counts.evaluate(of_part[part] + of_area[area])
        slope = np.bincount(index, terms.score, len(deviation)) - deviation / sd**2
        curvature = np.bincount(index, terms.weight, len(deviation)) + 1 / sd**2
        return np.clip(slope / curvature, -limit, limit)

    for sweep in range(_SWEEPS):
        # The likelihood of a range is flat on top, so steps must shrink or they may cycle.
        limit = 0.85**sweep
        of_area += step(area, of_area, _AREA_SD, limit)
        change = step(part, of_part - centre, _PART_SD, limit)
        of_part += change
        # Only the ratios within a cell are used, and each matters as much as its cases.
        weight = people * np.exp(of_part) + 1e-12
        shift = np.bincount(cell_of_part, weight * change) / np.bincount(cell_of_part, weight).clip(
            1e-12
        )
        if np.average(np.abs(change - shift[cell_of_part]), weights=weight) < _SETTLED:
            break
    return np.exp(of_part)
