"""Uncertain durations and costs: explicit scenarios, or distributions to draw them from."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from psnp_opt.base.errors import InputError
from psnp_opt.base.records import Frozen, FrozenDict, Id, Numeric, Record

from .project import Amount, IdSet, Time

MAX_SCENARIOS = 1_000_000
_ROUNDED_PROBABILITIES = 1e-6  # by which a sum may miss 1, as three times 0.333333 does

Factor = Annotated[float, Field(ge=0, le=1000), Numeric]
Probability = Annotated[float, Field(ge=0, le=1), Numeric]
_Factors = Annotated[Mapping[Id, Factor], Frozen]
_Members = Annotated[IdSet, Field(min_length=1)]

# By distribution: the keys that it needs, then those that it allows.
_KEYS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "triangular": (("low", "high"), ("likely",)),
    "pert": (("low", "high"), ("likely",)),
    "uniform": (("low", "high"), ()),
    "lognormal": (("sd",), ("mean",)),
    "exponential": ((), ("mean",)),
    "discrete": (("values",), ("probabilities",)),
}


def _check_sum(probabilities: list[float], key: str) -> None:
    total = math.fsum(probabilities)
    if abs(total - 1) > _ROUNDED_PROBABILITIES * len(probabilities):
        raise InputError(f"the probabilities add up to {total:.10g}, not to 1", key)


class Scenario(Record):
    """One way in which things may go: factors on the durations and costs of some activities."""

    probability: Probability | None = Field(default=None, description="If none has one, all are equal.")
    durations: _Factors = Field(default_factory=FrozenDict)
    costs: _Factors = Field(default_factory=FrozenDict)


class Distribution(Record):
    """The distribution of a factor on the duration or cost of each of some activities."""

    activities: _Members | None = Field(default=None, description="All, if this is left out.")
    distribution: Literal["triangular", "pert", "uniform", "lognormal", "exponential", "discrete"] = (
        "triangular"
    )
    low: Factor = 1.0
    likely: Factor = 1.0
    high: Factor = 1.0
    mean: Annotated[Factor, Field(gt=0)] = 1.0
    sd: Factor = Field(default=0.0, description="The standard deviation of the factor itself.")
    values: Annotated[tuple[Factor, ...], Field(min_length=1)] = (1.0,)
    probabilities: tuple[Probability, ...] | None = Field(default=None, description="Equal by default.")

    @model_validator(mode="before")
    @classmethod
    def _name_in_any_case(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and isinstance(data.get("distribution"), str):
            return {**data, "distribution": data["distribution"].lower()}
        return data

    @model_validator(mode="after")
    def _fits_distribution(self) -> Self:
        needed, allowed = _KEYS[self.distribution]
        for key in needed:
            if key not in self.model_fields_set:
                raise InputError(f"the distribution {self.distribution!r} needs the key {key!r}")
        for key in sorted(self.model_fields_set - {"activities", "distribution", *needed, *allowed}):
            raise InputError(f"the distribution {self.distribution!r} does not use this key", key)
        points = {key: getattr(self, key) for key in ("low", "likely", "high") if key in (*needed, *allowed)}
        if list(points.values()) != sorted(points.values()):
            given = ", ".join(f"{key} = {value:g}" for key, value in points.items())
            raise InputError(f"the range is out of order: {given}")
        if self.probabilities is not None:
            if len(self.probabilities) != len(self.values):
                raise InputError(f"there must be {len(self.values)}, one for each value", "probabilities")
            _check_sum(list(self.probabilities), "probabilities")
        return self


class RiskEvent(Record):
    """If it occurs, each of its activities takes `delay` periods longer, and they share its `cost`."""

    name: Id
    probability: Probability
    activities: _Members
    delay: Time = 0
    cost: Amount = 0.0


class Correlation(Record):
    """The correlation between the durations of any two of these activities, and likewise their costs."""

    activities: _Members | None = Field(default=None, description="All, if this is left out.")
    value: Annotated[float, Field(ge=-1, le=1), Numeric]


class Uncertainty(Record):
    """How durations and costs may differ from the plan's, and how a plan is then carried out."""

    policy: Literal["railway", "asap"] = "railway"
    scenarios: tuple[Scenario, ...] = Field(default=(), fail_fast=True, max_length=MAX_SCENARIOS)
    durations: tuple[Distribution, ...] = Field(
        default=(), description="A later entry replaces an earlier one."
    )
    costs: tuple[Distribution, ...] = ()
    risks: tuple[RiskEvent, ...] = ()
    correlations: tuple[Correlation, ...] = ()
    samples: Annotated[int, Field(ge=1, le=MAX_SCENARIOS), Numeric] = Field(
        default=2000, description="How many scenarios are drawn to value an objective such as mean:npv."
    )
    seed: Annotated[int, Field(ge=0, lt=2**63), Numeric] = Field(default=0, description="Of those scenarios.")

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        drawn = [key for key in ("durations", "costs", "risks", "correlations") if getattr(self, key)]
        if self.scenarios and drawn:
            raise InputError(f"give 'scenarios' or {drawn[0]!r}, not both")
        if not (self.scenarios or self.durations or self.costs or self.risks):
            raise InputError("give 'scenarios', or 'durations', 'costs' or 'risks' to draw them from")
        stated = [each.probability for each in self.scenarios if each.probability is not None]
        if stated and len(stated) < len(self.scenarios):
            raise InputError("give every scenario a 'probability', or none", "scenarios")
        if stated:
            _check_sum(stated, "scenarios")
        names = [risk.name for risk in self.risks]
        if len(set(names)) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise InputError(f"two risks have the name {twice!r}", "risks")
        return self

    @property
    def is_drawn(self) -> bool:
        """Whether scenarios are drawn at random, so that a value over them is an estimate."""
        return not self.scenarios

    @property
    def probabilities(self) -> list[float]:
        """Those of the explicit scenarios."""
        weights = [1.0 if each.probability is None else each.probability for each in self.scenarios]
        total = math.fsum(weights)
        return [weight / total for weight in weights]

    def named_activities(self) -> list[tuple[tuple[str | int, ...], list[str]]]:
        """Each place under `uncertainty` that names activities, with their ids."""
        named: list[tuple[tuple[str | int, ...], list[str]]] = []
        for k, scenario in enumerate(self.scenarios):
            named.append((("scenarios", k, "durations"), list(scenario.durations)))
            named.append((("scenarios", k, "costs"), list(scenario.costs)))
        for key in ("durations", "costs", "risks", "correlations"):
            for k, entry in enumerate(getattr(self, key)):
                named.append(((key, k, "activities"), list(entry.activities or ())))
        return named
