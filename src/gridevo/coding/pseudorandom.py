"""Sequences that look random, and can never change with a library's version."""

import hashlib

import numpy as np

from gridevo.arrays import Integer
from gridevo.model.modulation import Bits


def fixed_bits(name: bytes, count: int) -> Bits:
    """The first bits of SHAKE-128 of `name`."""
    digest = hashlib.shake_128(name).digest(count // 8 + 1)
    return np.unpackbits(np.frombuffer(digest, np.uint8), count=count)


def fixed_permutation(name: bytes, count: int) -> Integer:
    """The order that sorts the first big-endian 64-bit words of SHAKE-128 of `name`."""
    return np.frombuffer(hashlib.shake_128(name).digest(8 * count), ">u8").argsort(kind="stable")
