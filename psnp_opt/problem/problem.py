"""The problem: immutable, and valid once it exists."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any, Self, TypeVar, cast

from pydantic import model_validator

from psnp_opt.base.display import Displayed
from psnp_opt.base.records import FrozenDict, native

from .built_in import DEFINITIONS
from .calendar import with_times_for_dates
from .objectives import NameWithSense, OwnObjective
from .overrides import overlay
from .per_day import with_amounts_per_period
from .problem_record import ProblemRecord
from .validation import check_names, validate
from .variant import Variant, load_variant

T = TypeVar("T")


class Problem(ProblemRecord, Displayed):
    """A project, its contract and its objectives. Make one with `ProblemBuilder` or `read_problem`."""

    @model_validator(mode="before")
    @classmethod
    def _dates_as_times(cls, data: Any) -> Any:
        return with_amounts_per_period(with_times_for_dates(data)) if isinstance(data, Mapping) else data

    @model_validator(mode="after")
    def _complete(self) -> Self:
        check_names(self)
        for key in ("limits", "weights"):  # a measure's name must carry its sense
            self.__dict__[key] = FrozenDict({self._with_sense(n): x for n, x in getattr(self, key).items()})
        names = self.objectives or (self._default_objective(),)
        self.__dict__["objectives"] = tuple(map(self._with_sense, names))
        self.__dict__["format"] = self._least_format()
        validate(self)
        if self.variant:  # hash it before its code has run for this problem
            _ = self.variant_digests
        return self

    def _with_sense(self, name: str) -> str:
        return name if isinstance(name, OwnObjective) or name in DEFINITIONS else self.objective(name).name

    def _default_objective(self) -> str:
        if self.weights:
            return "weighted-sum"
        if self.coded_objectives:
            return next(iter(self.coded_objectives))
        return "npv" if self._copy().has_cash else "makespan"  # on a copy, since it may cache the features

    def _copy(self, **changes: Any) -> Self:
        """An unchecked copy, without the cached properties."""
        return self.model_construct(**{key: getattr(self, key) for key in self.model_fields_set} | changes)

    def derived(self, key: Hashable, work_out: Callable[[], T]) -> T:
        """`work_out()`, which depends on this problem alone. It is kept under `key` for later calls."""
        if key not in self._derived:
            self._derived[key] = work_out()
        return cast(T, self._derived[key])

    @cached_property
    def _derived(self) -> dict[Hashable, object]:
        return {}

    @cached_property
    def reading_notes(self) -> tuple[str, ...]:
        """The warnings that were given when this problem was read. They are no part of its data."""
        return ()

    def with_reading_notes(self, notes: Sequence[str]) -> Self:
        """A copy with these `reading_notes`, or the problem itself if it has them already."""
        if tuple(notes) == self.reading_notes:
            return self
        copy = self.model_copy()
        copy.__dict__["reading_notes"] = tuple(notes)
        return copy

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
            return Problem.from_dict(overlay(given, terms)).with_reading_notes(self.reading_notes)
        given = self.to_dict()
        if self.outline is not None:  # it may hold more than a file does
            given["outline"] = self.outline
        return Problem.from_dict(overlay(given, terms)).with_reading_notes(self.reading_notes)

    def with_objectives(self, objectives: str | Sequence[str]) -> "Problem":
        """A copy with other objectives.

        Args:
            objectives: A list of names, or names separated by commas.

        Raises:
            InputError: If a name is unknown, or the problem lacks the terms that it needs.
        """
        is_one_name = isinstance(objectives, NameWithSense) or objectives in tuple(self.measures)
        if isinstance(objectives, str) and not is_one_name:
            objectives = [name.strip() for name in objectives.split(",")]
        names = (objectives,) if isinstance(objectives, str) else tuple(objectives)
        if names == self.objectives:
            return self
        built_in = [name for name in names if not isinstance(name, OwnObjective)]
        checked = self.with_terms({"objectives": built_in})
        if len(built_in) == len(names):
            return checked
        return checked._copy(objectives=tuple(map(checked._with_sense, names)))

    def with_variant(self, variant: Variant | str) -> "Problem":
        """A copy with objectives and rules that are stated as code.

        Unless the problem names its objectives, the variant's first becomes the objective.

        Args:
            variant: A `Variant`, or where to load one from: "FILE.py:NAME" or "package.module:NAME".

        Raises:
            InputError: If the variant cannot be loaded or does not fit, or the problem has no deadline.
        """
        return self.with_terms({"variant": load_variant(variant)})

    def without_variant(self) -> "Problem":
        """The relaxation without the variant and the limits. Its objectives are all the other criteria."""
        weights = {name: weight for name, weight in self.weights.items() if name not in self.coded_objectives}
        criteria = [name for name in self.criteria if not self.objective(name).coded]
        given = {key: getattr(self, key) for key in self.model_fields_set - {"variant", "limits"}}
        return Problem.from_dict(given | {"objectives": criteria or ["makespan"], "weights": weights})

    def __repr__(self) -> str:
        return f"<Problem {self.name!r}: {len(self.activities)} activities, {', '.join(self.objectives)}>"

    __str__ = __repr__
