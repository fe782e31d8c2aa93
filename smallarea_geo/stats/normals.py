"""Standard normal numbers in single precision."""

import math

import numpy as np

from smallarea_geo._arrays import Floats

_BLOCK = 2**15  # numbers that stay in the cache


def normals(rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """Box and Muller's transform, which on whole arrays is twice as fast as NumPy's normals."""
    values = np.empty(math.prod(shape) + math.prod(shape) % 2, np.float32)
    for start in range(0, len(values), _BLOCK):
        first, second = values[start : start + _BLOCK].reshape(2, -1)
        # 64 random bits make a pair. The half keeps the logarithm finite, out to 6.8 sds.
        bits = rng.bit_generator.random_raw(len(first)).view(np.uint32).reshape(2, -1)
        radius = np.sqrt(-2 * np.log((bits[0].astype(np.float32) + 0.5) * 2.0**-32))
        angle = bits[1].view(np.int32).astype(np.float32) * (math.pi * 2.0**-31)
        np.multiply(np.cos(angle), radius, out=first)
        np.multiply(np.sin(angle), radius, out=second)
    return values[: math.prod(shape)].reshape(shape)
