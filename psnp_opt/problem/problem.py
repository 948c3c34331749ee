"""The problem: immutable, and valid once it exists."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

from pydantic import model_validator

from psnp_opt.base.records import native

from .calendar import with_times_for_dates
from .objectives import OwnObjective
from .overrides import overlay
from .problem_record import ProblemRecord
from .validation import validate


class Problem(ProblemRecord):
    """A project, its contract and its objectives. Make one with `ProblemBuilder` or `read_problem`."""

    @model_validator(mode="before")
    @classmethod
    def _dates_as_times(cls, data: Any) -> Any:
        return with_times_for_dates(data) if isinstance(data, Mapping) else data

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not self.objectives:
            has_cash = self._copy().cash_scale  # on a copy, since it may cache the features
            default = "weighted-sum" if self.weights else "npv" if has_cash else "makespan"
            self.__dict__["objectives"] = (default,)
        self.__dict__["format"] = self._least_format()
        validate(self)
        return self

    def _copy(self, **changes: Any) -> Self:
        """An unchecked copy, without the cached properties."""
        return self.model_construct(**{key: getattr(self, key) for key in self.model_fields_set} | changes)

    def with_terms(self, terms: Mapping[str, Any]) -> "Problem":
        """A copy with other terms.

        Args:
            terms: Any top-level keys of a problem file, to lay over the problem.

        Raises:
            InputError: If the changed problem is not valid.
        """
        terms = native(terms)
        if terms and terms.keys() <= {"objectives", "limits", "weights"}:  # the parts need no new check
            given = {key: getattr(self, key) for key in self.model_fields_set}
            return Problem.from_dict(overlay(given, terms))
        return Problem.from_dict(overlay(self.to_dict(), terms))

    def with_objectives(self, objectives: str | Sequence[str]) -> "Problem":
        """A copy with other objectives.

        Args:
            objectives: A list of names, or names separated by commas.

        Raises:
            InputError: If a name is unknown, or the problem lacks the terms that it needs.
        """
        if isinstance(objectives, str) and not isinstance(objectives, OwnObjective):
            objectives = [name.strip() for name in objectives.split(",")]
        names = (objectives,) if isinstance(objectives, str) else tuple(objectives)
        if names == self.objectives:
            return self
        built_in = [name for name in names if not isinstance(name, OwnObjective)]
        checked = self.with_terms({"objectives": built_in})
        return checked if len(built_in) == len(names) else checked._copy(objectives=names)

    def __repr__(self) -> str:
        return f"<Problem {self.name!r}: {len(self.activities)} activities, {', '.join(self.objectives)}>"

    __str__ = __repr__
