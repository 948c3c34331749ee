"""A problem's fields, and all that follows from them directly. `Problem` adds the validation."""

import hashlib
import json
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, Literal

from pydantic import Field

from psnp_opt.base.errors import InputError
from psnp_opt.base.records import DESCRIPTIVE, Frozen, FrozenDict, Real, Record, plain

from .calendar import Calendar
from .contract import Contract
from .features import FORMAT_1, FORMAT_2, Support, features_of
from .flows import Flow, flows_of
from .objectives import CASH, ObjectiveName, OwnObjective, epsilon_of
from .outline import Outline
from .plan import Plan
from .project import Activity, Amount, Event, Link, Resource, levels
from .timing import Timing

DEFAULT_DEADLINE = Support("the default deadline", FORMAT_2)
FRONT_OBJECTIVES = 3  # the most that a front can have


def _nothing() -> Any:
    return FrozenDict()


class ProblemRecord(Record):
    """The data of a problem, before the rules that span several of its parts are checked."""

    format: Annotated[Literal[1, 2], DESCRIPTIVE] = 1
    name: Annotated[str, DESCRIPTIVE] = ""
    calendar: Calendar | None = None
    resources: tuple[Resource, ...] = Field(default=(), fail_fast=True)
    activities: tuple[Activity, ...] = Field(min_length=1, fail_fast=True)
    links: tuple[Link, ...] = Field(default=(), fail_fast=True)
    events: tuple[Event, ...] = Field(default=(), fail_fast=True)
    contract: Contract = Field(default_factory=Contract)
    objectives: Annotated[tuple[ObjectiveName, ...], DESCRIPTIVE] = ()
    limits: Annotated[Mapping[ObjectiveName, Real], Frozen] = Field(default_factory=_nothing)
    weights: Annotated[Mapping[ObjectiveName, Amount], Frozen] = Field(default_factory=_nothing)
    baseline: Annotated[Plan | None, DESCRIPTIVE] = None
    outline: Annotated[Outline | None, DESCRIPTIVE] = None

    def to_dict(self) -> dict[str, Any]:
        """The problem as its JSON file holds it: the keys that were given, and no others.

        The format is 1 unless the problem uses a key of format 2. Such a key is left out of a
        format-1 file if it only restates its default.
        """
        data = plain(
            self.model_dump(by_alias=True, exclude_unset=True, exclude_none=True, exclude={"format"})
        )
        if self.format == 1:
            contract = data.get("contract", {})
            payment, negotiated = contract.get("payment", {}), self.contract.payment.model == "negotiated"
            for prefix, part in (("", data), ("contract.", contract), ("contract.payment.", payment)):
                for key in list(part):
                    if prefix + key not in _FORMAT_1_KEYS and not (key == "prepay" and negotiated):
                        del part[key]
        return {"format": self.format, **data}

    def _least_format(self) -> int:
        described = self.baseline is not None or self.outline is not None
        return 2 if described or len(self.objectives) > FRONT_OBJECTIVES or self.features - FORMAT_1 else 1

    @cached_property
    def features(self) -> frozenset[str]:
        """The features that the problem uses; see `problem.features`."""
        used = set(features_of(self))
        if self.contract.payment.model == "negotiated":  # there, a prepayment is part of the model
            used.discard("contract.payment.prepay")
        built_in = (name for name in self.criteria if not isinstance(name, OwnObjective))
        return frozenset(used.union(f"objective={name}" for name in built_in))

    @cached_property
    def criteria(self) -> tuple[ObjectiveName, ...]:
        """The objectives that are optimised, then those limited, then the parts of a weighted sum."""
        named = (*self.objectives, *self.limits)
        return tuple(dict.fromkeys((*named, *(self.weights if "weighted-sum" in named else ()))))

    def terms_of(self, objective: str) -> dict[str, float]:
        """The objectives whose weighted sum, in minimisation sense, is `objective`."""
        if objective != "weighted-sum":
            return {objective: 1.0}
        return {name: weight for name, weight in self.weights.items() if weight}

    @cached_property
    def limit_epsilons(self) -> Mapping[str, float]:
        """By limited objective, the greatest value in minimisation sense that meets the limit."""
        return FrozenDict({name: epsilon_of(self, name, limit) for name, limit in self.limits.items()})

    @cached_property
    def timing(self) -> Timing:
        """Discounting, interest, billing dates and delays."""
        return Timing(self.contract, self.calendar)

    @cached_property
    def total_bills(self) -> float:
        """All that the payment model bills, whatever the plan."""
        payment = self.contract.payment
        incomes = sum(each.income for each in self.activities) if payment.pays_incomes else 0.0
        return incomes + payment.price + sum(payment.amounts.values())

    @cached_property
    def flows(self) -> tuple[Flow, ...]:
        """The description of the cash."""
        return flows_of(self.contract, self.total_bills)

    @cached_property
    def deadline(self) -> int:
        """The contract's deadline, or else one that makes no feasible problem infeasible.

        After the last release, fixing and change of a resource, a period in which nothing works can be
        taken out of a plan unless a lag needs it. That breaks no rule, and no limit other than on cash.
        """
        if self.contract.deadline is not None:
            return self.contract.deadline
        place, path = "contract.deadline", ("contract", "deadline")
        if missing := DEFAULT_DEADLINE.missing(self):
            raise InputError(
                f"set a deadline: there is no default with {', '.join(missing)}", place, path=path
            )
        limited = [part for name in self.limits for part in self.terms_of(name)]
        if in_cash := [name for name in limited if name in CASH]:
            cause = f"set a deadline: there is no default, since a limit on {in_cash[0]} can make waiting pay"
            raise InputError(cause, place, path=path)
        profiles = [each.capacity for each in self.resources]
        profiles += [each.own or 0.0 for each in self.resources if "hire-cost" in limited]
        fixings = [each.fixed for each in self.activities if each.fixed]
        return (
            max(
                *(len(levels(profile)) - 1 for profile in [0.0, *profiles]),
                *(each.release for each in self.activities),
                *(each.segments[-1][1] if each.segments else each.start or 0 for each in fixings),
            )
            + sum(max(mode.duration for mode in activity.modes) for activity in self.activities)
            + sum(max(0, link.lag or 0, -(link.max_lag or 0)) for link in self.links)
        )

    @cached_property
    def cash_scale(self) -> float:
        """All incomes, dearest costs, the price, milestone amounts and client revenue, added up.

        It also has the most that overhead, bonus, penalty and hiring in cash can come to.
        """
        contract, payment = self.contract, self.contract.payment
        scale = (
            sum(each.income + max(mode.cost for mode in each.modes) for each in self.activities)
            + payment.price
            + sum(payment.amounts.values())
            + contract.client_revenue
            + contract.early_bonus * (contract.due or 0)
        )
        if contract.overhead:
            scale += contract.overhead * self.deadline
        if "delay-penalty" in contract.in_cash:
            scale += (contract.late_penalty or 0) * max(0, self.deadline - (contract.due or 0))
        for resource in self.resources if "hire-cost" in contract.in_cash else ():
            own = min(levels(resource.own))
            scale += resource.hire_cost * min(
                max(0, max(levels(resource.capacity)) - own) * self.deadline,
                sum(max(m.duration * m.uses.get(resource.id, 0) for m in a.modes) for a in self.activities),
            )
        return scale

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
        skipped: Any = dict.fromkeys(("format", "name", "objectives", "baseline", "outline"), True)
        skipped["activities"] = {"__all__": {"name"}}
        data = plain(self.model_dump(by_alias=True, exclude_defaults=True, exclude=skipped))
        for activity in data["activities"]:
            for mode in activity["modes"]:
                mode["uses"] = {key: amount for key, amount in mode.get("uses", {}).items() if amount}
        for key in ("resources", "activities", "links", "events"):
            data[key] = sorted({json.dumps(item, sort_keys=True) for item in data.get(key, ())})
        data.setdefault("contract", {}).setdefault("payment", {})
        return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:32]


_FORMAT_1_KEYS = {feature.partition("=")[0] for feature in FORMAT_1}
_FORMAT_1_KEYS |= {"name", "activities", "objectives", "contract", "contract.payment"}
