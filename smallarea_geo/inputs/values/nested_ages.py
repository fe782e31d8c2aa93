"""Age groups that hold one another, as where ``18 and over`` is printed beside five-year bands."""

from collections.abc import Iterable

from smallarea_geo.inputs.values.ages import AgeBand

_HORIZON = 200  # an open band's end, for measuring it: past every closed band


def finest_bands(bands: Iterable[AgeBand]) -> tuple[AgeBand, ...]:
    """The bands that cover the most years of age with no overlap, and of such sets the largest.

    >>> bands = [AgeBand(0, 15), AgeBand(15), AgeBand(15, 65), AgeBand(18), AgeBand(65)]
    >>> [band.label for band in finest_bands(bands)]
    ['0-14', '15-64', '65+']
    """

    def merit(chain: tuple[AgeBand, ...]) -> tuple[float, int]:
        return sum(min(band.stop, _HORIZON) - band.start for band in chain), len(chain)

    chains: list[tuple[AgeBand, ...]] = [()]
    for band in sorted(set(bands)):
        before = (chain for chain in chains if not chain or chain[-1].stop <= band.start)
        chains.append((*max(before, key=merit), band))
    return max(chains, key=merit)
