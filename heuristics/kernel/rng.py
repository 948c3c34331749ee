"""Seeded random numbers that are the same on every machine, compiled or not."""

import math

import numpy as np
from numpy.typing import NDArray

from psnp_opt.jit.inlining import compiled
from psnp_opt.jit.structs import Struct

_MULTIPLIER = 2083801278  # times 2^32, less 1, is a safe prime: the period is about 2^62
_LOW = 2**32 - 1


class Random(Struct):
    """Marsaglia's multiply-with-carry generator, which never overflows 63 bits."""

    state: int


def seeded(seed: int, stream: int = 0) -> Random:
    """A generator; those of different `stream`s are independent."""
    mixed = np.random.SeedSequence([seed % 2**64, stream]).generate_state(1, np.uint64)
    return Random(state=1 + int(mixed[0]) % (_MULTIPLIER * 2**32 - 2))


@compiled
def below(rng: Random, count: int) -> int:
    """A whole number from 0 to `count` − 1, for counts up to 2^31."""
    rng.state = _MULTIPLIER * (rng.state & _LOW) + (rng.state >> 32)
    return ((rng.state & _LOW) * int(count)) >> 32


@compiled
def toss(rng: Random, coins: NDArray[np.int64]) -> None:
    """Fill `coins` as `below(rng, 2)` would, but faster."""
    state = rng.state
    for k in range(len(coins)):
        state = _MULTIPLIER * (state & _LOW) + (state >> 32)
        coins[k] = state >> 31 & 1
    rng.state = state


@compiled
def uniform(rng: Random) -> float:
    """A number strictly between 0 and 1."""
    return (below(rng, 2**31) + 0.5) / 2**31


@compiled
def misses(rng: Random, chance: float) -> int:
    """How many trials of this chance fail before one succeeds; at most 2^31."""
    if not 0 < chance < 1:
        return 0 if chance else 2**31
    return int(min(math.log(uniform(rng)) / math.log1p(-chance), 2.0**31))


@compiled
def roulette(rng: Random, weights: NDArray[np.float64]) -> int:
    """An index, with a chance in proportion to its weight."""
    total = 0.0
    for k in range(len(weights)):
        total += weights[k]
    left = total * uniform(rng)
    for k in range(len(weights)):
        left -= weights[k]
        if left < 0:
            return k
    return below(rng, len(weights))
