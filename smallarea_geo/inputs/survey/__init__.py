"""A sample and a frame to arrays.

`columns` and `covariates` read and check the parts, and `read` puts them together.
"""

__all__ = ["columns", "covariates", "read"]
