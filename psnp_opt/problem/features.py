"""Which features a problem uses, and which features a component is valid for.

A feature is a field that differs from its default, such as "contract.holding_rate". Where the field
holds one of a few words, the word is part of the name: "contract.payment.model=progress". So is the unit
of a quantity such as "30 days". The user's own text never is. Features are read from the records' own
fields, so a new field is a new feature that no component supports until it says so.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar, Literal, NamedTuple, Protocol, get_args, get_origin

from pydantic import BaseModel

from psnp_opt.base.errors import UnsupportedError
from psnp_opt.base.records import DESCRIPTIVE, Unit

from .built_in import DEFINITIONS


def _named(prefix: str, names: str) -> frozenset[str]:
    return frozenset(prefix + name for name in names.split())


# Components have declared these sets, so adding to one would claim support on their behalf. Never do.
FORMAT_1 = frozenset().union(
    {"resources", "links", "events"},
    _named("resources.", "kind=nonrenewable capacity own hire_cost"),
    _named("activities.", "income release due weight preemptive modes.cost modes.uses"),
    _named("links.", "type=SS type=FF type=SF lag"),
    _named("contract.", "deadline discount_rate compounding=continuous costs_paid=start costs_paid=spread"),
    _named("contract.", "holding_rate borrowing_rate due late_penalty client_revenue"),
    _named("contract.payment.model=", "lump-sum equal-intervals progress milestones negotiated"),
    _named("contract.payment.", "count period amounts price shares events max_payments"),
    _named("objective=", "npv gross-npv holding-cost client-npv client-saving"),
    _named("objective=", "tardiness makespan delay-penalty hire-cost"),
)
LIMITS = frozenset({"limits"})
WEIGHTS = frozenset({"weights", "objective=weighted-sum"})
PEAK_DEBT = frozenset({"objective=peak-debt"})
CONTRACT_TERMS = frozenset().union(
    _named("contract.", "overhead early_bonus in_cash=delay-penalty in_cash=hire-cost"),
    _named("contract.payment.", "earned=spread prepay delay retention retention_delay"),
)
SCHEDULE_TERMS = frozenset().union(
    _named("links.", "max_lag lag=none"), _named("activities.", "latest_start deadline max_interruptions")
)
FIXINGS = _named("activities.", "fixed fixed.mode fixed.start fixed.segments")
CALENDAR = frozenset().union(
    {"calendar", "contract.rates_per=year"},
    _named("calendar.", "period=hour period=week weekdays holidays workdays hours_per_day"),
    _named("contract.payment.", "period=month delay=days retention_delay=days"),
)
FORMAT_2 = FORMAT_1 | LIMITS | WEIGHTS | PEAK_DEBT | CONTRACT_TERMS | SCHEDULE_TERMS | FIXINGS | CALENDAR

MEASURES = frozenset().union(
    {"measures", "objective=measure"}, _named("measures.", "sense=max terms.activity terms.mode")
)
BASELINE_OBJECTIVES = _named("objective=", "moves deviation")
CHARGES_IN_CASH = _named("contract.in_cash=", "measure tardiness")
PEAK_EXPOSURE = frozenset({"objective=peak-exposure"})
COST_DELAYS = _named(
    "", "contract.cost_delay contract.cost_delay=days activities.cost_delay activities.cost_delay=days"
)
OPTIONAL = _named("", "activities.optional activities.requires choices choices.min choices.max")
MIN_RUN = frozenset({"activities.min_run"})
WORK_CALENDARS = frozenset().union(
    {"work_calendars", "activities.calendar", "links.calendar"},
    _named("work_calendars.", "pattern weekdays holidays workdays shifts shifts_on"),
)
# An interruptible activity's work before some time is given, and the rest is free.
WORK_SO_FAR = _named("activities.fixed.", "worked until")
# A variant as code. It only adds rules and objectives, so a relaxation may ignore its rules.
VARIANT = frozenset({"variant", "objective=variant"})

# An objective over scenarios, such as mean:npv. `uncertainty` is no feature, as it changes no other value.
RISK = frozenset({"objective=risk"})

# The sets below grow. Each holds the terms that one shared description states in full. A component that
# reads the description, and assumes nothing else, declares the set once. It then takes each later term of
# that kind without a change.

# Objectives that are only `Objective.charges`, of any shape, and the fields that only their charges read.
FROM_CHARGES = MEASURES.union(
    *({f"objective={name}", *each.fields} for name, each in DEFINITIONS.items() if each.charges)
)
# Those charges paid in cash: the flow with `Basis.CHARGES`.
FROM_CASH_CHARGES = CHARGES_IN_CASH | {
    f"contract.in_cash={name}" for name, each in DEFINITIONS.items() if each.payable
}
# Terms that only add a flow of the contractor's, whose amount and date the makespan decides.
MAKESPAN_FLOWS = _named("contract.", "overhead early_bonus")
FROM_FLOWS = FORMAT_2 | MAKESPAN_FLOWS

# All that `ObjectiveTables` states, for a component that knows the objectives only through those tables.
FROM_TABLES = FROM_FLOWS | FROM_CHARGES | FROM_CASH_CHARGES | PEAK_EXPOSURE | COST_DELAYS
# That and every rule of a plan, for a component that also reads `Instance`'s presence, runs and placements.
FROM_INSTANCE = FROM_TABLES | OPTIONAL | MIN_RUN | WORK_CALENDARS


class HasFeatures(Protocol):
    @property
    def features(self) -> frozenset[str]: ...


@dataclass(frozen=True)
class Support:
    """The features that one component is valid for.

    A bound may list in `relaxes` the features that it ignores or weakens without losing its validity.
    """

    name: str
    features: frozenset[str]
    relaxes: Iterable[str] = frozenset()

    declared: ClassVar[dict[str, "Support"]] = {}  # by name: those of all modules that are imported

    def __post_init__(self) -> None:
        Support.declared[self.name] = self

    def missing(self, problem: HasFeatures) -> list[str]:
        """The features of `problem` that the component is not valid for."""
        return sorted(problem.features.difference(self.features, self.relaxes))

    def covers(self, problem: HasFeatures) -> bool:
        return not self.missing(problem)

    def require(self, problem: HasFeatures, advice: str = "") -> None:
        """Raise `UnsupportedError`, naming the features, unless the component is valid for all of them."""
        if missing := self.missing(problem):
            cause = f"{self.name} does not support {', '.join(missing)}"
            raise UnsupportedError(f"{cause}; {advice}" if advice else cause)


DEFAULT_DEADLINE = Support("the default deadline", FROM_INSTANCE | WORK_SO_FAR)


class _Field(NamedTuple):
    key: str
    default: Any
    required: bool
    words: frozenset[str]  # the values that are features of their own
    unit: str  # what the field counts if it holds text; empty if its text is the user's own


def features_of(record: BaseModel, prefix: str = "") -> Iterator[str]:
    """The features of `record` and the records in it, some more than once."""
    fields = _fields(type(record))
    for name in record.model_fields_set & fields.keys():
        field, value = fields[name], getattr(record, name)
        feature = prefix + field.key
        if inner := _records_in(value):
            if not field.required and not isinstance(field.default, BaseModel):
                yield feature
            for each in inner:
                yield from features_of(each, f"{feature}.")
        elif not field.required and value != field.default:
            yield from _features_of_value(feature, field, value)


def _records_in(value: object) -> tuple[BaseModel, ...]:
    if isinstance(value, Mapping):
        value = tuple(value.values())
    items = value if isinstance(value, tuple) else (value,)
    return items if items and isinstance(items[0], BaseModel) else ()


def _features_of_value(feature: str, field: _Field, value: object) -> Iterator[str]:
    if value is None:
        yield f"{feature}=none"
    elif isinstance(value, str) and value in field.words:
        yield f"{feature}={value}"
    elif isinstance(value, str) and field.unit:
        yield f"{feature}={field.unit}"
    elif isinstance(value, tuple) and field.words and not _is_set(field.default):
        yield from (f"{feature}={word}" for word in value)
    else:
        yield feature


def _is_set(default: object) -> bool:
    """Whether a list of words has a default of its own, so that no single word is what is new."""
    return isinstance(default, tuple) and bool(default)


@cache
def _fields(kind: type[BaseModel]) -> dict[str, _Field]:
    return {
        name: _Field(
            field.alias or name,
            field.get_default(call_default_factory=True),
            field.is_required(),
            frozenset(_words(field.annotation)),
            next(_units(field.annotation), ""),
        )
        for name, field in kind.model_fields.items()
        if DESCRIPTIVE not in field.metadata
    }


def _words(annotation: Any) -> Iterator[str]:
    for each in get_args(annotation):
        yield from (each,) if get_origin(annotation) is Literal else _words(each)


def _units(annotation: Any) -> Iterator[str]:
    for each in get_args(annotation):
        yield from (each.name,) if isinstance(each, Unit) else _units(each)
