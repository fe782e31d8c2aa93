"""Centroids, variograms and neighbours: the only importer of the spatial libraries."""
