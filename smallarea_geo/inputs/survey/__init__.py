"""A sample and a frame to arrays.

`domains` splits them by ``by`` value, `columns` and `covariates` read and check the parts, and
`read` puts them together.
"""

__all__ = ["columns", "covariates", "domains", "read"]
