"""The problem: immutable, and valid once it exists."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from .base import FrozenDict, Record, plain
from .objectives import ObjectiveName
from .overrides import overlay
from .project import Activity, Contract, Event, Link, Resource, levels
from .validation import validate


class Problem(Record):
    """A project, its contract and its objectives. Make one with `ProblemBuilder` or `read_problem`."""

    format: Literal[1] = 1
    name: str = ""
    resources: tuple[Resource, ...] = Field(default=(), fail_fast=True)
    activities: tuple[Activity, ...] = Field(min_length=1, fail_fast=True)
    links: tuple[Link, ...] = Field(default=(), fail_fast=True)
    events: tuple[Event, ...] = Field(default=(), fail_fast=True)
    contract: Contract = Field(default_factory=Contract)
    objectives: Annotated[tuple[ObjectiveName, ...], Field(max_length=3)] = ()

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not self.objectives:
            self.__dict__["objectives"] = ("npv",) if self.cash_scale else ("makespan",)
        validate(self)
        return self

    def to_dict(self) -> dict[str, Any]:
        """The problem as its JSON file holds it: the keys that were given, and no others."""
        given = self.model_dump(by_alias=True, exclude_unset=True, exclude_none=True)
        return {"format": 1, **plain(given)}

    def with_terms(self, terms: Mapping[str, Any]) -> "Problem":
        """A copy with `terms`, any top-level keys of a problem file, laid over it."""
        return Problem.from_dict(overlay(self.to_dict(), terms))

    def with_objectives(self, objectives: str | Sequence[str]) -> "Problem":
        """A copy with other objectives: a list of names, or names separated by commas."""
        if isinstance(objectives, str):
            objectives = [name.strip() for name in objectives.split(",")]
        if tuple(objectives) == self.objectives:
            return self
        given = {key: getattr(self, key) for key in self.model_fields_set}
        return Problem.from_dict({**given, "objectives": list(objectives)})

    @cached_property
    def deadline(self) -> int:
        """The contract's deadline, or else one that leaves room to do everything in a row."""
        if self.contract.deadline is not None:
            return self.contract.deadline
        changes = [len(levels(resource.capacity)) - 1 for resource in self.resources]
        return (
            max(changes + [activity.release for activity in self.activities])
            + sum(max(mode.duration for mode in activity.modes) for activity in self.activities)
            + sum(max(0, link.lag) for link in self.links)
        )

    @cached_property
    def cash_scale(self) -> float:
        """All incomes, dearest costs, the price, milestone amounts and client revenue, added up."""
        payment = self.contract.payment
        return (
            sum(each.income + max(mode.cost for mode in each.modes) for each in self.activities)
            + payment.price
            + sum(payment.amounts.values())
            + self.contract.client_revenue
        )

    @cached_property
    def event_members(self) -> Mapping[str, tuple[str, ...]]:
        """Every event, from `start` to `end`, with the activities that it waits for."""
        everything = tuple(activity.id for activity in self.activities)
        if self.events:
            named = {event.id: event.after for event in self.events}
        else:
            named = {each: (each,) for each in everything if each not in ("start", "end")}
        return FrozenDict({"start": (), **named, "end": everything})

    @cached_property
    def payment_events(self) -> tuple[str, ...]:
        """The events at which a negotiated share may be paid; none under other payment models."""
        payment = self.contract.payment
        if payment.model != "negotiated":
            return ()
        allowed = set(payment.events or self.event_members)
        return tuple(event for event in self.event_members if event in allowed)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all that decides a plan's validity and values.

        Names, objectives, the order of lists and defaults written out do not change it. Saved
        results carry it, so it must stay the same in every release.
        """
        skipped: Any = {"name": True, "objectives": True, "activities": {"__all__": {"name"}}}
        data = plain(self.model_dump(by_alias=True, exclude_defaults=True, exclude=skipped))
        for activity in data["activities"]:
            for mode in activity["modes"]:
                mode["uses"] = {key: amount for key, amount in mode.get("uses", {}).items() if amount}
        for key in ("resources", "activities", "links", "events"):
            data[key] = sorted({json.dumps(item, sort_keys=True) for item in data.get(key, ())})
        data.setdefault("contract", {}).setdefault("payment", {})
        return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:32]

    def __repr__(self) -> str:
        return f"<Problem {self.name!r}: {len(self.activities)} activities, {', '.join(self.objectives)}>"

    __str__ = __repr__
