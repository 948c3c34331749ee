"""The values of recent individuals, by a hash of their genes. Both loops meet many individuals again."""

import numpy as np

from psnp_opt.jit.inlining import compiled
from psnp_opt.jit.structs import Ints, Reals, Struct


class ValueCache(Struct):
    """Each individual has one slot, and takes it from the one that was there."""

    salts: Ints  # by gene, its factor in the hash
    keys: Ints  # by slot, the hash of the individual whose values it holds
    obj_values: Reals
    violations: Reals
    era: int = 0  # part of every hash, so that raising it empties the cache
    key: int = 0  # of the individual last looked up
    slot: int = 0


def new_value_cache(genes: int, slots: int) -> ValueCache:
    """`slots` should be a prime."""
    return ValueCache(
        salts=np.random.default_rng(0).integers(1, 2**42, genes),
        keys=np.full(slots, -1),
        obj_values=np.zeros(slots),
        violations=np.zeros(slots),
    )


@compiled
def look_up(cache: ValueCache, genes: Ints) -> bool:
    """Find the `slot` of an individual. Returns whether it holds that individual's values."""
    key = cache.era
    for k in range(len(genes)):
        key += genes[k] * cache.salts[k]
    cache.key, cache.slot = key, key % len(cache.keys)
    return bool(cache.keys[cache.slot] == key)


@compiled
def remember(cache: ValueCache, obj: float, violation: float) -> None:
    """Store the values of the individual last looked up."""
    cache.keys[cache.slot] = cache.key
    cache.obj_values[cache.slot], cache.violations[cache.slot] = obj, violation
