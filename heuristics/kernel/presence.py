"""Moves on which activities are performed. Being left out is one more mode of an optional activity."""

from psnp_opt.jit.inlining import compiled

from .calendars import BACKWARD
from .data import ProblemArrays
from .rng import below
from .schedule import Schedule, is_absent
from .search_state import LocalSearchState, switch_mode

_ROUNDS = 4  # of mending the choices; one is enough unless they overlap, or `requires` ties them together


@compiled
def take_mode(search: LocalSearchState, i: int, mode: int, direction: int) -> None:
    """`switch_mode` before decoding. An activity that was left out goes as far in `direction` as it can."""
    arrays, candidate = search.arrays, search.candidate
    if is_absent(arrays, candidate, i):
        candidate.start[i] = candidate.finish[i] = arrays.deadline if direction == BACKWARD else 0
    switch_mode(search, i, mode, direction)


@compiled
def repair_presence(search: LocalSearchState, direction: int) -> None:
    """Add or drop activities until `requires` and the choices hold, if a few tries achieve that.

    The pinned activity leads: if it is performed, requirements are added, and otherwise those that lack
    one are dropped.
    """
    arrays, candidate, presence = search.arrays, search.candidate, search.arrays.presence
    if search.pinned >= 0:
        adds = not is_absent(arrays, candidate, search.pinned)
    else:
        adds = below(search.rng, 2) == 0
    for i in range(arrays.size):
        if is_absent(arrays, candidate, i) != adds:
            _spread(search, i, direction)
    for _ in range(_ROUNDS):
        mended = 0
        for choice in range(len(presence.least)):
            mended += _mend(search, choice, direction)
        if not mended:
            break


@compiled
def _mend(search: LocalSearchState, choice: int, direction: int) -> int:
    """Add or drop random members of a choice until it is met. Returns how many were changed."""
    arrays, candidate, members = search.arrays, search.candidate, search.arrays.presence.choices
    first, count = members.first[choice], members.first[choice + 1] - members.first[choice]
    for changed in range(count):
        excess = choice_excess(arrays, candidate, choice)
        chosen, eligible = -1, 0
        for i in members.item[first : first + count]:
            helps = excess != 0 and is_absent(arrays, candidate, i) == (excess < 0)
            if helps and i != search.pinned and _is_free(arrays, i):
                eligible += 1
                if below(search.rng, eligible) == 0:
                    chosen = i
        if chosen < 0:
            return changed
        _toggle(search, chosen, direction)
        _spread(search, chosen, direction)
    return int(count)


@compiled
def _spread(search: LocalSearchState, origin: int, direction: int) -> None:
    """If `origin` is performed, add all that it requires. If it is not, drop all that require it."""
    arrays, candidate, stack = search.arrays, search.candidate, search.stack
    absent = is_absent(arrays, candidate, origin)
    ties = arrays.presence.required_by if absent else arrays.presence.requires
    stack[0], height = origin, 1
    while height:
        height -= 1
        i = stack[height]
        for k in range(ties.first[i], ties.first[i + 1]):
            other = ties.item[k]
            if is_absent(arrays, candidate, other) != absent and _is_free(arrays, other):
                _toggle(search, other, direction)
                stack[height] = other
                height += 1


@compiled
def _is_free(arrays: ProblemArrays, i: int) -> bool:
    """Whether activity i can be both performed and left out."""
    return bool(arrays.presence.absent_mode[i] > arrays.first_mode[i])


@compiled
def _toggle(search: LocalSearchState, i: int, direction: int) -> None:
    """Drop activity i, or add it in a random mode."""
    first, mode = search.arrays.first_mode[i], search.arrays.presence.absent_mode[i]
    if search.candidate.mode[i] == mode:
        mode = first + below(search.rng, mode - first)
    take_mode(search, i, mode, direction)


@compiled
def choice_excess(arrays: ProblemArrays, schedule: Schedule, choice: int) -> int:
    """How many members too many a choice has; negative if it has too few."""
    performed = _performed(arrays, schedule, choice)
    return int(performed - min(max(performed, arrays.presence.least[choice]), arrays.presence.most[choice]))


@compiled
def _performed(arrays: ProblemArrays, schedule: Schedule, choice: int) -> int:
    members, count = arrays.presence.choices, 0
    for k in range(members.first[choice], members.first[choice + 1]):
        count += int(not is_absent(arrays, schedule, members.item[k]))
    return count


@compiled
def may_toggle(arrays: ProblemArrays, schedule: Schedule, i: int) -> bool:
    """Whether `requires` and the choices allow activity i alone to be added, or dropped."""
    presence, absent = arrays.presence, is_absent(arrays, schedule, i)
    ties = presence.requires if absent else presence.required_by
    for k in range(ties.first[i], ties.first[i + 1]):
        if is_absent(arrays, schedule, ties.item[k]) == absent:
            return False
    for k in range(presence.member_of.first[i], presence.member_of.first[i + 1]):
        choice = presence.member_of.item[k]
        performed = _performed(arrays, schedule, choice)
        if absent and performed >= presence.most[choice]:
            return False
        if not absent and performed <= presence.least[choice]:
            return False
    return True


@compiled
def presence_violation(arrays: ProblemArrays, schedule: Schedule) -> int:
    """The requirements that are missing, and the activities by which the choices are missed."""
    requires, count = arrays.presence.requires, 0
    for i in range(arrays.size):
        if not is_absent(arrays, schedule, i):
            for k in range(requires.first[i], requires.first[i + 1]):
                count += int(is_absent(arrays, schedule, requires.item[k]))
    for choice in range(len(arrays.presence.least)):
        count += abs(choice_excess(arrays, schedule, choice))
    return count
