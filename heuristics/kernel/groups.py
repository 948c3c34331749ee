"""Lists of indexes as two arrays, which is how compiled code reads a list of lists."""

from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np

from psnp_opt.jit.structs import Ints, Struct


class Groups(Struct):
    """List k is `item[first[k] : first[k + 1]]`."""

    first: Ints
    item: Ints


def offsets(sizes: Iterable[int]) -> Ints:
    """Where lists of these sizes begin when they follow one another, and where the last one ends."""
    return np.cumsum([0, *sizes])


def grouped(lists: Sequence[Sequence[int]]) -> Groups:
    return Groups(first=offsets(map(len, lists)), item=np.fromiter(chain.from_iterable(lists), np.int64))


def inverted(groups: Groups, size: int) -> Groups:
    """For each index below `size`, the lists that hold it."""
    holders = np.repeat(np.arange(len(groups.first) - 1), np.diff(groups.first))
    counts = np.bincount(groups.item, minlength=size)
    return Groups(first=offsets(counts), item=holders[np.argsort(groups.item, kind="stable")])
