"""Scan statistics: the windows of a map whose cases differ most from what is expected.

In order: `windows` lists the circles or flexible shapes; `null_maps` holds the counts and simulates
them under chance; `search` finds and tests the clusters. `loops` is the compiled part of the first
and last, and is imported on use, since numba is slow to load.
"""

__all__ = ["null_maps", "search", "windows"]
