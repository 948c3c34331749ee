"""Clique inequalities: sets of modes of which no two can run at once. They help where resources are scarce.

A set is an integer, with a bit for each mode of each activity.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import combinations
from operator import and_

from .domains import Domains
from .variables import ModeVars

MOST_MODES = 200  # beyond this, the rows slow a solver down more than they help it
MOST_CLIQUES = 60  # each adds a row to every period, and the greedy cover finds the strongest first


class ConflictGraph:
    """Two modes conflict if they overload a resource, follow one another, or belong to one activity.

    Only the first kind, a *clash*, strengthens the model; the others make a clique larger.
    """

    def __init__(self, domains: Domains, modes: Sequence[ModeVars]) -> None:
        self.modes: list[ModeVars] = []
        later: list[set[int]] = []
        if len(modes) <= MOST_MODES:
            self.modes = [mode for mode in modes if mode.duration]
            later = _successors(domains)
        self._clashes, self._conflicts = [0] * len(self.modes), [0] * len(self.modes)
        limits = [(resource.demand, max(resource.capacity)) for resource in domains.instance.renewables]
        for (a, one), (b, other) in combinations(enumerate(self.modes), 2):
            i, j = one.activity, other.activity
            apart = i == j or j in later[i] or i in later[j]
            overload = any(demand[i][one.index] + demand[j][other.index] > most for demand, most in limits)
            if apart or overload:
                _join(self._conflicts, a, b)
            if overload and not apart:
                _join(self._clashes, a, b)
        self._cover = self._cover_clashes()

    def cliques(self, period: int) -> list[list[ModeVars]]:
        """Cliques that hold a clash, among the modes that can run in `period`. None can be made larger."""
        present = sum(1 << k for k, mode in enumerate(self.modes) if period in mode.periods)
        parts = dict.fromkeys(clique & present for clique in self._cover)
        useful = (part for part in parts if any(self._clashes[k] & part for k in _members(part)))
        grown = dict.fromkeys(self._grow(part, present, self._clashes) for part in useful)
        return [[self.modes[k] for k in _members(clique)] for clique in grown]

    def _cover_clashes(self) -> list[int]:
        """Greedily, cliques that between them hold every clash."""
        left, cover = list(self._clashes), list[int]()
        while any(left) and len(cover) < MOST_CLIQUES:
            seed = max(range(len(left)), key=lambda k: left[k].bit_count())
            cover.append(self._grow(1 << seed, (1 << len(left)) - 1, left))
            for k in _members(cover[-1]):
                left[k] &= ~cover[-1]
        return cover

    def _grow(self, clique: int, among: int, wanted: Sequence[int]) -> int:
        """Add to `clique` while anything fits, first what brings in the most of the `wanted` clashes."""
        fitting = reduce(and_, (self._conflicts[k] for k in _members(clique)), among)
        while fitting:
            merits = []
            for k in _members(fitting):
                clashes_gained = (wanted[k] & clique).bit_count()
                still_fitting = (self._conflicts[k] & fitting).bit_count()
                merits.append((clashes_gained, still_fitting, k))
            *_, best = max(merits)
            clique |= 1 << best
            fitting &= self._conflicts[best]
        return clique


def _successors(domains: Domains) -> list[set[int]]:
    """By activity, those that cannot start before it has finished."""
    instance = domains.instance
    later: list[set[int]] = [set() for _ in range(instance.size)]
    for i in reversed(instance.order):
        for arc in instance.outgoing[i]:
            if arc.from_finish and not arc.to_finish and arc.lag >= 0:
                later[i].add(arc.target)
                if not domains.may_be_absent(arc.target):  # or else the chain may be broken there
                    later[i] |= later[arc.target]
    return later


def _join(neighbours: list[int], a: int, b: int) -> None:
    neighbours[a] |= 1 << b
    neighbours[b] |= 1 << a


def _members(bits: int) -> Iterator[int]:
    while bits:
        lowest = bits & -bits
        yield lowest.bit_length() - 1
        bits -= lowest
