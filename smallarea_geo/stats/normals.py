"""Standard normal numbers in single precision."""

import math

import numpy as np

from smallarea_geo._arrays import Floats


def normals(rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """Box and Muller's transform, which on whole arrays is twice as fast as NumPy's normals."""
    count = math.prod(shape)
    pairs = rng.random((2, (count + 1) // 2), np.float32)
    radius, angle = np.sqrt(-2 * np.log(1 - pairs[0])), pairs[1] * (2 * math.pi)
    np.cos(angle, out=pairs[0])
    np.sin(angle, out=pairs[1])
    pairs *= radius
    return pairs.ravel()[:count].reshape(shape)
