"""Summaries, maps, styles and files, made from result columns alone."""
