"""Problems written in Python."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

from .errors import InputError
from .problem import Problem

Profile = float | Sequence[float]


class ProblemBuilder:
    """Collects a problem part by part, under the names of the problem file. `build` validates it.

    >>> depot = ProblemBuilder("Depot")
    >>> crew = depot.renewable("crew", capacity=5)
    >>> dig = depot.activity("dig", duration=3, cost=980, income=1225, uses={crew: 4})
    >>> pour = depot.activity("pour", after=dig, income=900)
    >>> depot.mode(pour, duration=1, cost=700, uses={crew: 5})
    >>> depot.mode(pour, duration=2, cost=500, uses={crew: 2})
    >>> depot.contract(deadline=10, discount_rate=0.01)
    >>> depot.payment("progress", period=4)
    >>> depot.build("npv")
    <Problem 'Depot': 2 activities, npv>
    """

    def __init__(self, name: str = "") -> None:
        self._name = name
        self._lists: dict[str, list[dict[str, Any]]] = {}
        self._modes: dict[str, list[dict[str, Any]]] = {}
        self._contract: dict[str, Any] = {}

    def renewable(
        self, id: str, capacity: Profile, *, own: Profile | None = None, hire_cost: float | None = None
    ) -> str:
        """Add a resource that is limited per period. Use above `own` costs `hire_cost`. Returns `id`."""
        self._add("resources", id=id, capacity=capacity, own=own, hire_cost=hire_cost)
        return id

    def nonrenewable(self, id: str, capacity: float) -> str:
        """Add a resource that is limited in total. Returns `id`."""
        self._add("resources", id=id, kind="nonrenewable", capacity=capacity)
        return id

    def activity(
        self,
        id: str,
        *,
        duration: int | None = None,
        cost: float | None = None,
        uses: Mapping[str, float] | None = None,
        after: str | Iterable[str] = (),
        name: str | None = None,
        income: float | None = None,
        release: int | None = None,
        due: int | None = None,
        weight: float | None = None,
        preemptive: bool | None = None,
    ) -> str:
        """Add an activity that starts once those in `after` have finished. Returns `id`.

        `duration`, `cost` and `uses` give its first mode; `mode` adds modes.
        """
        self._modes[id] = []
        terms = {"income": income, "release": release, "due": due, "weight": weight, "preemptive": preemptive}
        self._add("activities", id=id, name=name, modes=self._modes[id], **terms)
        if (duration, cost, uses) != (None, None, None):
            self._modes[id].append(_given(duration=duration, cost=cost, uses=uses))
        for source in _ids(after):
            self.link(source, id)
        return id

    def mode(
        self,
        activity: str,
        *,
        duration: int,
        cost: float | None = None,
        uses: Mapping[str, float] | None = None,
    ) -> None:
        """Add a mode to `activity`."""
        if activity not in self._modes:
            raise InputError(f"add the activity {activity!r} before its modes")
        self._modes[activity].append(_given(duration=duration, cost=cost, uses=uses))

    def link(
        self, source: str, target: str, type: Literal["FS", "SS", "FF", "SF"] = "FS", lag: int = 0
    ) -> None:
        """Require the start or finish of `source`, plus `lag`, to be no later than that of `target`."""
        ends = {"from": source, "to": target}
        self._add("links", **ends, type=None if type == "FS" else type, lag=lag or None)

    def event(self, id: str, *, after: str | Iterable[str]) -> str:
        """Add an event that happens when the last of `after` finishes. Returns `id`."""
        self._add("events", id=id, after=_ids(after))
        return id

    def contract(self, **terms: Any) -> None:
        """Set terms of the contract, such as `deadline`, `discount_rate` and `holding_rate`."""
        self._contract.update(terms)

    def payment(self, model: str, **terms: Any) -> None:
        """Set the payment model and its terms, such as `payment("progress", period=4)`."""
        self._contract["payment"] = {"model": model, **terms}

    def build(self, *objectives: str) -> Problem:
        """The problem, with up to three objectives. A fault raises `InputError`."""
        rest = _given(name=self._name or None, contract=self._contract or None, objectives=objectives or None)
        return Problem.from_dict({**self._lists, **rest})

    def _add(self, key: str, /, **fields: Any) -> None:
        self._lists.setdefault(key, []).append(_given(**fields))


def _given(**fields: Any) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if value is not None}


def _ids(ids: str | Iterable[str]) -> list[str]:
    return [ids] if isinstance(ids, str) else list(ids)
