"""A user's hold on CP-SAT and HiGHS: their parameters, their logs, and the count of their effort."""

import itertools
import sys
import threading
from collections.abc import Callable, Mapping
from typing import Annotated, Any, NamedTuple

from pydantic import Field, model_serializer, model_validator

from psnp_opt.base.records import Frozen, FrozenDict, Record

Parameters = Annotated[Mapping[str, Any], Frozen]


class SolverSettings(Record):
    """The settings of the exact methods.

    Attributes:
        cpsat, highs: The solver's own parameters, by their names in its manual.
        log: True writes the solvers' logs to standard error. A file's name adds them to that file.
        proofs: With False, no bound from a solver is believed, and so any parameter may be set.
    """

    cpsat: Parameters = Field(default_factory=FrozenDict)
    highs: Parameters = Field(default_factory=FrozenDict)
    log: bool | str = False
    proofs: bool = True

    @model_validator(mode="before")
    @classmethod
    def _from_plain_keys(cls, data: Any) -> Any:
        """`--set cpsat.symmetry_level=2` and a study's grid give one flat key for a parameter."""
        if not isinstance(data, Mapping):
            return data
        nested = {key: value for key, value in data.items() if "." not in str(key)}
        for key in data.keys() - nested.keys():
            solver, _, name = str(key).partition(".")
            others = nested.get(solver, {})
            if isinstance(others, Mapping):
                nested[solver] = {**others, name: data[key]}
        if hasattr(nested.get("log"), "__fspath__"):
            nested["log"] = str(nested["log"])
        return nested

    @model_serializer(mode="wrap")
    def _only_what_was_set(self, serialise: Callable[[Any], dict[str, Any]]) -> dict[str, Any]:
        return {key: value for key, value in serialise(self).items() if key in self.model_fields_set}


class Effort(NamedTuple):
    """What one solver has done. `variables` and `constraints` are those of its largest model."""

    solves: int = 0
    variables: int = 0
    constraints: int = 0
    branches: int = 0
    conflicts: int = 0
    lp_iterations: int = 0
    seconds: float = 0.0

    def plus(self, other: "Effort") -> "Effort":
        largest = max(self, other, key=lambda each: each.variables)
        return Effort(
            solves=self.solves + other.solves,
            variables=largest.variables,
            constraints=largest.constraints,
            branches=self.branches + other.branches,
            conflicts=self.conflicts + other.conflicts,
            lp_iterations=self.lp_iterations + other.lp_iterations,
            seconds=self.seconds + other.seconds,
        )


class SolverControl:
    """Goes with every subproblem of one job. Any thread may use it."""

    def __init__(self, settings: SolverSettings | None = None) -> None:
        self.settings = settings or SolverSettings()
        self.effort: Mapping[str, Effort] = {}  # by solver; replaced, never changed
        self._lock = threading.Lock()
        self._numbers = itertools.count(1)

    def count(self, solver: str, effort: Effort) -> None:
        """Add the effort of one solve."""
        with self._lock:
            self.effort = {**self.effort, solver: self.effort.get(solver, Effort()).plus(effort)}

    def new_log(self, solver: str) -> Callable[[str], None] | None:
        """What takes the log of one solve, or None if no log is wanted.

        Solves run side by side, so each line begins with the number of its own.
        """
        destination = self.settings.log
        if not destination:
            return None
        prefix = f"[{solver} {next(self._numbers)}] "

        def write(text: str) -> None:
            lines = "".join(f"{prefix}{line}\n" for line in text.splitlines() if line.strip())
            with self._lock:
                if isinstance(destination, str):
                    with open(destination, "a", encoding="utf-8") as file:
                        file.write(lines)
                else:
                    sys.stderr.write(lines)

        return write
