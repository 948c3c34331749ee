"""Answers, numbers and users' names as people read them, the same in every output."""

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from psnp_opt.problem.objectives import CASH, sign
from psnp_opt.problem.project import Activity
from psnp_opt.problem.risk import risk_measure

# Control characters, overrides of the text's direction, and what no encoding or XML file can hold.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


class Fact(NamedTuple):
    """A figure with its name, and a few words on how to read it."""

    name: str
    value: str
    meaning: str = ""


@dataclass
class Findings:
    """An answer: a headline, then sentences on what is and is not proved, then its figures."""

    tone: Literal["proved", "open", "bad"]
    headline: str
    sentences: list[str] = field(default_factory=list)
    facts: list[Fact] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def printable(text: str) -> str:
    """`text` with each character that could steer a terminal or a layout written as its escape."""
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def label(activity: Activity) -> str:
    named = activity.name and activity.name != activity.id
    return printable(f"{activity.id}: {activity.name}" if named else activity.id)


def short_labels(activities: Sequence[Activity]) -> list[str]:
    """For a chart: each activity's name alone, unless two would then read the same."""
    names = [printable(activity.name or activity.id) for activity in activities]
    return names if len(set(names)) == len(names) else [label(activity) for activity in activities]


def counted(count: int, noun: str) -> str:
    plural = noun[:-1] + "ies" if noun.endswith("ty") else noun + "s"
    return f"{count:,} {noun if count == 1 else plural}"


def money_decimals(amounts: Iterable[float]) -> int:
    """Cents, unless the amounts are so small that they are probably counted in thousands or millions."""
    largest = max(map(abs, amounts), default=0.0)
    return 2 if largest >= 10 or largest < 1e-9 else min(9, 4 - math.floor(math.log10(largest)))


def money(amount: float, decimals: int | None = None) -> str:
    return f"{amount:z,.{money_decimals([amount]) if decimals is None else decimals}f}"


def figures(objective: str, values: Iterable[float | None]) -> list[str]:
    """One objective's values, with the same decimals so that they line up. A missing value is empty."""
    values = list(values)
    known = [each for each in values if each is not None]
    over_scenarios = risk_measure(objective)
    if over_scenarios and over_scenarios.kind == "on-time":
        return ["" if each is None else f"{each:z.2%}" for each in values]
    decimals = next((n for n in range(6) if all(abs(round(x, n) - x) < 1e-9 for x in known)), 6)
    if over_scenarios:  # a mean of whole numbers has endless decimals, too
        decimals = min(decimals, 3)
        objective = over_scenarios.of
    if objective in CASH or (objective == "weighted-sum" and decimals == 6):
        decimals = money_decimals(known)
    return ["" if each is None else money(each, decimals) for each in values]


def figure(objective: str, value: float) -> str:
    return figures(objective, [value])[0]


def figure_up(objective: str, amount: float) -> str:
    """A positive amount rounded up, so that a limit on a gain never looks smaller than it is."""
    if figure(objective, amount).endswith("%"):
        return at_most(amount)
    decimals = len(figure(objective, amount).partition(".")[2])
    return money(math.ceil(amount * 10**decimals - 1e-6) / 10**decimals, decimals)


def at_most(share: float) -> str:
    """A percentage rounded up, so that a gap never looks smaller than it is."""
    return f"{math.ceil(share * 1e4 - 1e-9) / 100:z,.2f}%" if math.isfinite(share) else "unbounded"


def at_least(share: float) -> str:
    """A percentage rounded down, so that a guarantee never looks better than it is."""
    return f"{math.floor(share * 1e4 + 1e-9) / 100:z,.2f}%"


def axis_title(objective: str) -> str:
    return f"{printable(objective)} ({'higher' if sign(objective) < 0 else 'lower'} is better)"


def values_text(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {figure(name, value)}" for name, value in values.items())


def listed(names: Sequence[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]


def a_few(names: Sequence[str], most: int = 5) -> str:
    """The first of `names`, and how many more there are."""
    more = [f"{len(names) - most:,} more"] if len(names) > most else []
    return listed([*names[:most], *more])


def heading(name: str, taken: Collection[str], kind: str = "objective") -> str:
    """The column for a name of the user's, which may be that of another column."""
    return f"{name} ({kind})" if name in taken else name
