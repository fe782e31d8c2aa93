"""Which columns of a design follow from others, and which new rows it can then predict."""

import numpy as np

from smallarea_geo._arrays import Bools, Floats, Ints


def independent_columns(centred: Floats) -> tuple[Ints, Floats]:
    """The columns that do not follow from earlier ones, and contrasts that the rows leave open.

    A new row can be predicted only if its product with each contrast (a column) is zero.
    The columns are taken to be of about unit size.
    """
    # A column follows from others if they leave it a root mean square under 1e-7.
    width, tolerance = centred.shape[1], 1e-7 * np.sqrt(len(centred))
    root = np.asarray(np.linalg.qr(centred, mode="r"))
    kept: list[int] = []
    contrasts = []
    for column in range(width):
        contrast = np.eye(width)[column]
        contrast[kept] = -np.linalg.lstsq(root[:, kept], root[:, column], rcond=None)[0]
        if np.linalg.norm(root @ contrast) > tolerance:
            kept.append(column)
        else:
            contrasts.append(contrast)
    return np.array(kept, dtype=int), np.reshape(contrasts, (len(contrasts), width)).T


def predictable(centred: Floats, contrasts: Floats) -> Bools:
    """Which rows the sample can speak for, given `independent_columns`'s contrasts."""
    # Looser than the 1e-7 that made the contrasts, since one row can exceed the rows' mean.
    return np.asarray((np.abs(centred @ contrasts) < 1e-5).all(axis=1))
