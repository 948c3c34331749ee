"""A problem's fields, and all that follows from them directly. `Problem` adds the validation."""

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator
from pydantic.json_schema import SkipJsonSchema

from psnp_opt.base.records import DESCRIPTIVE, Frozen, FrozenDict, Id, Real, Record, plain

from .built_in import DEFINITIONS, uses_baseline
from .calendar import Calendar
from .charges import Charge
from .contract import Contract
from .deadline import default_deadline, require_default_deadline
from .features import FORMAT_1, FORMAT_2, features_of
from .fingerprint import fingerprint_of
from .flows import Flow, flows_of
from .measures import Measure
from .objectives import OBJECTIVES, CodedObjective, Objective, OwnObjective
from .outline import Outline
from .plan import Plan
from .project import Activity, Amount, Choice, Event, Link, Resource, levels
from .risk import risk_measure
from .timing import Timing
from .uncertainty import Uncertainty
from .variant import Variant
from .work_calendars import WorkCalendar, WorkingTime

FRONT_OBJECTIVES = 3  # the most that a front can have


def _nothing() -> Any:
    return FrozenDict()


def _given_as_code(variant: object) -> Variant | None:
    if variant is None or isinstance(variant, Variant):
        return variant
    raise ValueError("a variant is code, which no file may name; give it with --variant or `with_variant`")


class ProblemRecord(Record):
    """The data of a problem, before the rules that span several of its parts are checked."""

    format: Annotated[Literal[1, 2, 3], DESCRIPTIVE] = 1
    name: Annotated[str, DESCRIPTIVE] = ""
    calendar: Calendar | None = None
    work_calendars: Annotated[Mapping[Id, WorkCalendar], Frozen] = Field(default_factory=_nothing)
    resources: tuple[Resource, ...] = Field(default=(), fail_fast=True)
    activities: tuple[Activity, ...] = Field(min_length=1, fail_fast=True)
    links: tuple[Link, ...] = Field(default=(), fail_fast=True)
    events: tuple[Event, ...] = Field(default=(), fail_fast=True)
    choices: tuple[Choice, ...] = Field(default=(), fail_fast=True)
    contract: Contract = Field(default_factory=Contract)
    measures: Annotated[Mapping[Id, Measure], Frozen] = Field(default_factory=_nothing)
    objectives: Annotated[tuple[str, ...], DESCRIPTIVE] = ()
    limits: Annotated[Mapping[str, Real], Frozen] = Field(default_factory=_nothing)
    weights: Annotated[Mapping[str, Amount], Frozen] = Field(default_factory=_nothing)
    uncertainty: Annotated[Uncertainty | None, DESCRIPTIVE] = None
    baseline: Annotated[Plan | None, DESCRIPTIVE] = None
    outline: Annotated[Outline | None, DESCRIPTIVE] = None
    variant: SkipJsonSchema[Annotated[Variant | None, PlainValidator(_given_as_code)]] = Field(
        None, exclude=True
    )

    def to_dict(self) -> dict[str, Any]:
        """The problem as its JSON file holds it: the keys that were given, and no others.

        The format is the least that holds the problem. A later format's key is left out of a
        format-1 file if it only restates its default. A variant stays the object that it is.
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
        if self.variant is not None:
            data["variant"] = self.variant
        return {"format": self.format, **data}

    def _least_format(self) -> int:
        if self.features - FORMAT_2 or self.uncertainty:
            return 3
        described = self.baseline is not None or self.outline is not None
        return 2 if described or len(self.objectives) > FRONT_OBJECTIVES or self.features - FORMAT_1 else 1

    @cached_property
    def features(self) -> frozenset[str]:
        """The features that the problem uses; see `problem.features`."""
        used = set(features_of(self)) - {"contract.in_cash"}
        if self.contract.payment.model == "negotiated":  # there, a prepayment is part of the model
            used.discard("contract.payment.prepay")
        used.update(f"contract.in_cash={self._kind_of(name)}" for name in self.contract.in_cash)
        criteria = [name for name in self.criteria if not isinstance(name, OwnObjective)]
        used.update(f"objective={self._kind_of(name)}" for name in criteria)
        return frozenset(used)

    def _kind_of(self, objective: str) -> str:
        if objective in self.coded_objectives:
            return "variant"
        if risk_measure(objective):
            return "risk"
        return "measure" if objective in self.measures else objective

    @cached_property
    def objective_names(self) -> tuple[str, ...]:
        """The built-in objectives, the problem's measures, and its variant's objectives."""
        own = [*self.measures, *self.coded_objectives]
        return (*OBJECTIVES, *(self.objective(name).name for name in own))

    def is_objective(self, name: str) -> bool:
        """Whether `name` is among `objective_names`, or is a statistic of one of them over scenarios."""
        risk = risk_measure(name)
        return (risk.of if risk else name) in self.objective_names

    @cached_property
    def has_risk_objectives(self) -> bool:
        """Whether any of the criteria is over scenarios."""
        return any(self.objective(name).risk for name in self.criteria)

    @property
    def promised_end(self) -> int:
        """The time by which the project is on time: the contract's due time, or else its deadline."""
        return self.deadline if self.contract.due is None else self.contract.due

    @cached_property
    def work_left(self) -> list[float]:
        """By activity, its uncertain share. Work that is done, or is fixed to periods, is certain."""
        rows = self.outline.rows if self.outline else ()
        done = {row.id: row.progress / 100 for row in rows if row.progress and not row.summary}
        done |= {each.id: 1.0 for each in self.activities if each.fixed and each.fixed.segments}
        return [1 - done.get(activity.id, 0.0) for activity in self.activities]

    @cached_property
    def coded_objectives(self) -> Mapping[str, CodedObjective]:
        """By name, the objectives whose values come from the user's code."""
        if self.variant is None:
            return {}
        tolerances = self.variant.tolerances
        return {
            name: CodedObjective(sense == "max", tolerances[name])
            for name, sense in self.variant.objectives.items()
        }

    @cached_property
    def variant_digests(self) -> tuple[str, str]:
        """The variant's `digest` and `model_digest`, as they were when first asked for."""
        assert self.variant
        return self.variant.digest, self.variant.model_digest

    def objective(self, name: str) -> Objective:
        """The record of a built-in objective or a measure: its sense, resolution and cost."""
        if isinstance(name, OwnObjective):  # its resolution belongs to one formulation
            return Objective(self, name)
        if name not in self._objectives:
            self._objectives[name] = Objective(self, name)
        return self._objectives[name]

    @cached_property
    def _objectives(self) -> dict[str, Objective]:
        return {}

    @cached_property
    def criteria(self) -> tuple[str, ...]:
        """The objectives that are optimised, then those limited, then the parts of a weighted sum."""
        named = [*self.objectives, *self.limits]
        if "weighted-sum" in named:
            named += self.weights
        return tuple(dict.fromkeys(named))

    def terms_of(self, objective: str) -> dict[str, float]:
        """The objectives whose weighted sum, in minimisation sense, is `objective`."""
        return dict(self.objective(objective).parts)

    @cached_property
    def limit_epsilons(self) -> Mapping[str, float]:
        """By limited objective, the greatest value in minimisation sense that meets the limit."""
        return FrozenDict({name: self.objective(name).epsilon(limit) for name, limit in self.limits.items()})

    @cached_property
    def timing(self) -> Timing:
        """Discounting, interest, billing dates and delays."""
        return Timing(self.contract, self.calendar, self.cost_delays)

    @cached_property
    def working_times(self) -> Mapping[str, WorkingTime]:
        """By name, each working calendar laid over the problem's periods."""
        return {name: WorkingTime(each, self.calendar) for name, each in self.work_calendars.items()}

    @cached_property
    def cost_delays(self) -> Mapping[int | str, frozenset[int]]:
        """By each delay with which costs are paid, the indexes of the activities that have it."""
        groups: dict[int | str, set[int]] = {}
        for i, activity in enumerate(self.activities):
            delay = self.contract.cost_delay if activity.cost_delay is None else activity.cost_delay
            groups.setdefault(delay, set()).add(i)
        return {delay: frozenset(members) for delay, members in groups.items()}

    @cached_property
    def total_bills(self) -> float:
        """All that the payment model bills whatever the plan. Optional activities' incomes come on top."""
        payment, incomes = self.contract.payment, 0.0
        if payment.pays_incomes:
            incomes = sum(each.income for each in self.activities if not each.optional)
        return incomes + payment.price + sum(payment.amounts.values())

    @cached_property
    def cash_charges(self) -> tuple[Charge, ...]:
        """The charges that the contractor pays through `contract.in_cash`. A negative one is received."""
        payable = [n for n in self.contract.in_cash if n in self.measures or DEFINITIONS[n].payable]
        return tuple(charge for name in payable for charge in self.objective(name).charges)

    @cached_property
    def flows(self) -> tuple[Flow, ...]:
        """The description of the cash."""
        return flows_of(self)

    @cached_property
    def deadline(self) -> int:
        """The contract's deadline, or else one that makes no feasible problem infeasible.

        The default also cuts off no best plan, unless cash is optimised.
        """
        if self.contract.deadline is not None:
            return self.contract.deadline
        require_default_deadline(self)
        return default_deadline(self, self.links, self.criteria)

    @cached_property
    def has_cash(self) -> bool:
        """Whether any money can change hands."""
        contract = self.contract
        if self._fixed_amounts or contract.overhead or self.cash_charges:
            return True
        return bool(contract.in_cash) and self.cash_scale > 0

    @cached_property
    def _fixed_amounts(self) -> float:
        """The part of the cash scale that does not depend on the deadline."""
        contract, payment = self.contract, self.contract.payment
        return (
            sum(each.income + max(mode.cost for mode in each.modes) for each in self.activities)
            + payment.price
            + sum(payment.amounts.values())
            + contract.client_revenue
            + contract.early_bonus * (contract.due or 0)
        )

    @cached_property
    def cash_scale(self) -> float:
        """All incomes, dearest costs, the price, milestone amounts and client revenue, added up.

        It also has the most that overhead, the bonus and all that is `in_cash` can come to.
        """
        contract, scale = self.contract, self._fixed_amounts
        if contract.overhead:
            scale += contract.overhead * self.deadline
        if "delay-penalty" in contract.in_cash:
            scale += (contract.late_penalty or 0) * max(0, self.deadline - (contract.due or 0))
        if "hire-cost" in contract.in_cash:
            for resource in self.resources:
                scale += resource.hire_cost * self._most_hired(resource)
        for charge in self.cash_charges:
            scale += charge.curve.largest(self.deadline) * self._most_times_charged(charge)
        return scale

    def _most_hired(self, resource: Resource) -> float:
        most_at_once = max(0, max(levels(resource.capacity)) - min(levels(resource.own)))
        work = sum(max(m.duration * m.uses.get(resource.id, 0) for m in a.modes) for a in self.activities)
        return min(most_at_once * self.deadline, work)

    def _most_times_charged(self, charge: Charge) -> int:
        if charge.at != "work" or charge.activity is None:
            return 1
        return max(mode.duration for mode in self.activities[charge.activity].modes)

    @cached_property
    def always_performed(self) -> frozenset[str]:
        """The ids of the activities that are not optional or are fixed, and of all that those require."""
        requires = {activity.id: activity.requires for activity in self.activities}
        waiting = [each.id for each in self.activities if not each.optional or each.fixed]
        found = set(waiting)
        while waiting:
            newly_required = set(requires[waiting.pop()]) - found
            found |= newly_required
            waiting += newly_required
        return frozenset(found)

    @cached_property
    def users(self) -> Mapping[str, list[Activity]]:
        """By resource, the activities that use it in some mode."""
        users: dict[str, list[Activity]] = {resource.id: [] for resource in self.resources}
        for activity in self.activities:
            for resource in {name for mode in activity.modes for name, use in mode.uses.items() if use}:
                users[resource].append(activity)
        return users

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

        Names and the order of lists do not change it. Neither do the objectives, unless they bring in the
        baseline or the uncertainty, or move the default deadline.
        """
        also = self._seen_by_variant()
        underlying = [risk.of for name in self.criteria if (risk := risk_measure(name))]
        if self.uncertainty and underlying:  # the activities' order breaks the policy's ties
            order = [activity.id for activity in self.activities]
            also["uncertainty"] = [self.uncertainty.model_dump(exclude_defaults=True), order, self.work_left]
        if self.baseline and any(map(uses_baseline, [*self.criteria, *underlying])):
            also["baseline"] = {key: (each.mode, each.start) for key, each in self.baseline.schedule.items()}
        if self.contract.deadline is None:
            # The hashed fields hold each link once, and the limits but not the objectives.
            implied = default_deadline(self, list(set(self.links)), self.limits)
            if self.deadline != implied:
                also["default_deadline"] = self.deadline
        return fingerprint_of(self, also)

    @cached_property
    def terms_fingerprint(self) -> str:
        """The hash of the problem's fields alone. It shows whose plans a result holds, but carries no proof.

        It is the `fingerprint` that release 1.0.0 gave every problem.
        """
        return fingerprint_of(self, self._seen_by_variant())

    def _seen_by_variant(self) -> dict[str, object]:
        """A variant's code may read the names, the baseline and the order of lists too."""
        if self.variant is None:
            return {}
        question = {"format", "objectives", "limits", "weights"}
        digest, _ = self.variant_digests
        return {
            "variant": digest,
            "as_given": self.model_dump(mode="json", exclude_defaults=True, exclude=question),
        }


_FORMAT_1_KEYS = {feature.partition("=")[0] for feature in FORMAT_1}
_FORMAT_1_KEYS |= {"name", "activities", "objectives", "contract", "contract.payment"}
