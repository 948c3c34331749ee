"""What `requires` and the choices imply about which activities are performed."""

from collections.abc import Sequence

from .instance import ChoiceData, Instance


def consistent_presence(instance: Instance, modes: Sequence[Sequence[int]]) -> list[list[int]]:
    """`modes` without those that `requires` and the choices rule out. An empty list shows a contradiction."""
    may_be_absent = [absence in allowed for absence, allowed in zip(instance.absence, modes, strict=True)]
    may_be_performed = [len(allowed) > absent for allowed, absent in zip(modes, may_be_absent, strict=True)]
    required_by: list[list[int]] = [[] for _ in modes]
    for i, needed in enumerate(instance.requires):
        for k in needed:
            required_by[k].append(i)
    while True:
        _rule_out_along(may_be_absent, instance.requires)
        _rule_out_along(may_be_performed, required_by)
        changes = [_apply(choice, may_be_performed, may_be_absent) for choice in instance.choices]
        if not any(changes):
            break
    return [
        [m for m in allowed if (may_be_absent[i] if m == instance.absence[i] else may_be_performed[i])]
        for i, allowed in enumerate(modes)
    ]


def _rule_out_along(possible: list[bool], followers: Sequence[Sequence[int]]) -> None:
    """What is ruled out for an activity is also ruled out for its followers."""
    waiting = [i for i, is_possible in enumerate(possible) if not is_possible]
    while waiting:
        for follower in followers[waiting.pop()]:
            if possible[follower]:
                possible[follower] = False
                waiting.append(follower)


def _apply(choice: ChoiceData, may_be_performed: list[bool], may_be_absent: list[bool]) -> bool:
    """Rule out what one choice forbids, and say whether that is anything new."""
    surely = sum(not may_be_absent[i] for i in choice.members)
    possibly = sum(may_be_performed[i] for i in choice.members)
    changed = False
    for i in choice.members:
        others_surely = surely - (not may_be_absent[i])
        others_possibly = possibly - may_be_performed[i]
        if may_be_performed[i] and others_surely >= choice.most:
            may_be_performed[i], changed = False, True
        if may_be_absent[i] and others_possibly < choice.least:
            may_be_absent[i], changed = False, True
    return changed
