"""Intervals, variances, tests and ranks. Arrays in, arrays out."""
