"""A simulation as users see it: its record, with each scenario's values and the means to save it."""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from pydantic import PrivateAttr

from psnp_opt.base.atomic import write_text
from psnp_opt.base.errors import InputError
from psnp_opt.base.records import plain
from psnp_opt.problem.problem import Problem
from psnp_opt.scenarios.sample import Floats

from . import tables
from .records import SimulationRecord

if TYPE_CHECKING:
    import pandas


class Simulation(SimulationRecord):
    """Plans carried out in the same scenarios. `plans` has the figures of each, and `frame` each outcome."""

    _problem: Problem = PrivateAttr()
    _outcomes: Sequence[dict[str, Floats]] = PrivateAttr()
    _probabilities: Floats = PrivateAttr()

    def with_outcomes(
        self, problem: Problem, outcomes: Sequence[dict[str, Floats]], probabilities: Floats
    ) -> Self:
        """A copy that knows its problem and, for each plan and objective, the value in every scenario."""
        copy = self.model_copy()
        copy._problem, copy._outcomes, copy._probabilities = problem, outcomes, probabilities
        return copy

    @property
    def problem(self) -> Problem:
        """The problem that was simulated."""
        return self._problem

    def frame(self) -> "pandas.DataFrame":
        """A row for each plan and scenario, with the scenario's probability and the objectives' values."""
        import pandas

        parts = []
        for plan, outcomes in zip(self.plans, self._outcomes, strict=True):
            place = {
                "plan": plan.name,
                "scenario": range(1, self.scenarios + 1),
                "probability": self._probabilities,
            }
            parts.append(pandas.concat([pandas.DataFrame(place), pandas.DataFrame(outcomes)], axis=1))
        return pandas.concat(parts, ignore_index=True)

    def outcomes(self, objective: str, plan: int = 1) -> tuple[Floats, Floats]:
        """An objective's value in each scenario, and the scenarios' probabilities.

        Args:
            objective: One of those that were simulated.
            plan: Which plan, counted from 1.

        Raises:
            InputError: If there is no such plan or objective.
        """
        if not 1 <= plan <= len(self.plans):
            raise InputError(f"must be from 1 to {len(self.plans)}, not {plan}", "plan")
        if objective not in self._outcomes[plan - 1]:
            raise InputError(
                f"{objective!r} was not simulated, only {', '.join(self._outcomes[0])}", "objective"
            )
        return self._outcomes[plan - 1][objective], self._probabilities

    def to_dict(self) -> dict[str, Any]:
        """The figures, as the JSON file holds them."""
        data: dict[str, Any] = plain(self.model_dump(exclude_none=True))
        return data

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the figures to a file that ends in .json, whole or not at all.

        Raises:
            InputError: If the file has another ending, or cannot be written.
        """
        if Path(path).suffix.lower() != ".json":
            raise InputError("a simulation is saved as JSON, so the name must end in .json", file=str(path))
        write_text(path, json.dumps(self.to_dict(), indent=1) + "\n")

    def __repr__(self) -> str:
        lines = [f"<Simulation: {tables.scope(self)}>"]
        lines += [f"{plan.name}: {tables.headline(plan)}" for plan in self.plans]
        return "\n".join(lines)

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return tables.as_html(self, self.problem)
