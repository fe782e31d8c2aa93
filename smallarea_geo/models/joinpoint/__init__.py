"""Joinpoint regression of many series at once: straight lines of the log rate that meet.

In order: `counts` turns counts by age into one series for each area; `series` holds series and
fits given joinpoints; `search` scores every place for them; `permutation` is one way to choose
how many; `fit` chooses, and allows for the choice; `nci` gives the limits that NCI's program does.
"""

__all__ = ["counts", "fit", "nci", "search", "series"]
