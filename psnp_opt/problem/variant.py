"""A variant as code: objectives and rules that the user states by Python functions.

A variant is only ever attached by a call or a flag. No file can name one, so opening a file runs no code.
"""

import math
import numbers
import os
import runpy
import sys
import traceback
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from psnp_opt.base.code_digest import code_digest
from psnp_opt.base.errors import InputError, VariantError, shown, unknown
from psnp_opt.base.records import FrozenDict

from .built_in import DEFINITIONS
from .plan import Plan

VIOLATIONS = "violations"  # the key under which a judge lists the rules that a plan breaks
_MOST_SHOWN = 40  # activities of a plan in a message; the error's `plan` has them all


class Verdict(NamedTuple):
    """What a variant's judge says of one plan."""

    values: Mapping[str, float]  # each in its own sense
    violations: tuple[str, ...]
    excess: float  # the total size of the violations, by which a heuristic finds its way to a valid plan


class Variant:
    """Objectives and rules of your own, as Python functions. Attach it with `Problem.with_variant`.

    With `judge` alone, `check` and the default heuristics work. With `cpsat` or `pyomo` too, so do proofs.

    Args:
        name: What results call it.
        judge: Called as `judge(problem, plan)`. It returns a dict with the value of each of `objectives`.
            Under "violations" it may list, as texts, the rules that the plan breaks; or map each text to
            the amount by which it is broken, which guides the heuristics better.
        objectives: By name, each one's sense: "min" or "max".
        cpsat: Called as `cpsat(problem, formulation)`. It adds the rules to the formulation's CP-SAT
            `model`, and returns a dict with a linear expression for each of `objectives`.
        pyomo: The same for a Pyomo model.
        tolerance: Two values are equal if they differ by no more than this. One number, or one by objective.
        version: Results record the variant by a hash of its code and of the data that the code refers to.
            If that data changes while it runs, as a cache does, give a version to be recorded instead. You
            must then change the version whenever you change the variant.

    Raises:
        InputError: If an argument is not valid.
    """

    def __init__(
        self,
        name: str,
        judge: Callable[[Any, Plan], Any],
        *,
        objectives: Mapping[str, str] | None = None,
        cpsat: Callable[[Any, Any], Any] | None = None,
        pyomo: Callable[[Any, Any], Any] | None = None,
        tolerance: float | Mapping[str, float] = 1e-6,
        version: str | None = None,
    ) -> None:
        if not isinstance(name, str) or not name:
            raise InputError(f"a variant's name is text, not {shown(name)}")
        self.name, self.judge, self.version = name, judge, version
        self.objectives = self._checked_objectives({} if objectives is None else objectives)
        self.tolerances = self._checked_tolerances(tolerance)
        models = {"cpsat": cpsat, "pyomo": pyomo}
        self.models = {engine: function for engine, function in models.items() if function is not None}
        for key, function in {"judge": judge, **self.models}.items():
            if not callable(function):
                raise InputError(f"must be a function, not {shown(function)}", self.place(key))

    def place(self, part: str = "") -> str:
        """How a message names the variant, or a part of it."""
        return ", ".join(filter(None, (f"variant {shown(self.name)}", part)))

    def _checked_objectives(self, objectives: Mapping[str, str]) -> Mapping[str, str]:
        place = self.place("objectives")
        if not isinstance(objectives, Mapping):
            raise InputError(f'must be a dict such as {{"cost": "min"}}, not {shown(objectives)}', place)
        for name, sense in objectives.items():
            if not isinstance(name, str) or not name or name != name.strip() or "," in name:
                raise InputError(f"a name is text without a comma or outer spaces, not {shown(name)}", place)
            if name in DEFINITIONS or name == VIOLATIONS:
                raise InputError(f"the name {name!r} is built in; choose another", place)
            if sense not in ("min", "max"):
                raise InputError(f"the sense of {name} is 'min' or 'max', not {shown(sense)}", place)
        return FrozenDict(objectives)

    def _checked_tolerances(self, tolerance: float | Mapping[str, float]) -> Mapping[str, float]:
        place = self.place("tolerance")
        given = tolerance if isinstance(tolerance, Mapping) else dict.fromkeys(self.objectives, tolerance)
        for name, each in given.items():
            if name not in self.objectives:
                raise InputError(unknown("objective", name, self.objectives), place)
            if not _is_finite(each) or each <= 0:
                raise InputError(f"must be a number above 0, not {shown(each)}", place)
        for name in self.objectives.keys() - given.keys():
            raise InputError(f"{name} has none; give one for each objective, or one number for all", place)
        return FrozenDict({name: float(given[name]) for name in self.objectives})

    @property
    def digest(self) -> str:
        """A hash of all that decides which plans are valid and what they are worth, as it is now."""
        code = self.judge if self.version is None else self.version
        return code_digest([self.name, self.objectives, self.tolerances, code])

    @property
    def model_digest(self) -> str:
        """A hash of the functions for the engines, on which a proof rests too."""
        return code_digest(self.models if self.version is None else self.version)

    def verdict(self, problem: Any, plan: Plan) -> Verdict:
        """The judge's word on a plan that fits the problem's activities and modes.

        Raises:
            VariantError: If the judge raises an error, or does not return a finite value for each objective.
        """
        answer = self.call("judge", self.judge, problem, plan, plan=plan)
        answer = self.by_objective(answer, "judge", plan, also=[VIOLATIONS])
        amounts = self._violations(answer.get(VIOLATIONS), plan)
        values = {}
        for name in self.objectives:
            if not _is_finite(answer[name]):
                raise self.error(f"{name} must be a finite number, not {shown(answer[name])}", "judge", plan)
            values[name] = float(answer[name])
        return Verdict(values, tuple(amounts), math.fsum(amounts.values()))

    def _violations(self, given: Any, plan: Plan) -> dict[str, float]:
        """By broken rule, the amount by which it is broken."""
        if given is None:
            return {}
        if isinstance(given, str):
            given = [given] if given else []
        if isinstance(given, Mapping):
            amounts = dict(given)
        elif isinstance(given, Iterable):  # if it is a generator, the user's code runs only now
            amounts = self.call("judge", lambda: dict.fromkeys(given, 1.0), plan=plan)
        else:
            raise self.error(f"{VIOLATIONS} must be a list of texts, not {shown(given)}", "judge", plan)
        for text, amount in amounts.items():
            if not isinstance(text, str):
                raise self.error(f"a violation is a text, not {shown(text)}", "judge", plan)
            if not _is_finite(amount):
                raise self.error(f"the amount of {shown(text)} is {shown(amount)}", "judge", plan)
        return {text: float(amount) for text, amount in amounts.items() if amount > 0}

    def by_objective(
        self, answer: Any, part: str, plan: Plan | None = None, also: Sequence[str] = ()
    ) -> Mapping[str, Any]:
        """What the function `part` returned, once it is known to have each objective and no unknown key."""
        keys = [*self.objectives, *also]
        if answer is None and not self.objectives:
            return {}
        if not isinstance(answer, Mapping):
            wanted = f"a dict with the keys {', '.join(map(repr, keys))}" if keys else "nothing"
            raise self.error(f"must return {wanted}, not {shown(answer)}", part, plan)
        for key in answer:
            if key not in keys:
                raise self.error(f"it returned an {unknown('key', key, keys)}", part, plan)
        for name in self.objectives:
            if name not in answer:
                raise self.error(f"it returned nothing for {name!r}", part, plan)
        return answer

    def call(self, part: str, function: Callable[..., Any], *arguments: Any, plan: Plan | None = None) -> Any:
        """Call one of the user's functions. What it raises becomes a `VariantError` that says where."""
        try:
            return function(*arguments)
        except MemoryError:
            raise
        except Exception as error:
            raise self.error(_described(error), part, plan) from error

    def error(self, cause: str, part: str = "", plan: Plan | None = None) -> VariantError:
        """An error that shows the plan at fault."""
        if plan is not None:
            cause = f"{cause}\nThe plan: {_plan_in_words(plan)}"
        error = VariantError(cause, self.place(part))
        error.plan = plan
        return error

    def __repr__(self) -> str:
        return f"<Variant {self.name!r}>"


def _is_finite(value: object) -> bool:
    try:
        return isinstance(value, numbers.Number) and math.isfinite(value)  # type: ignore[arg-type]
    except (TypeError, OverflowError):
        return False


def _described(error: BaseException) -> str:
    """Such as "KeyError: 'R5', at mine.py, line 12". The line is the last one in the user's own file."""
    frames = [each for each in traceback.extract_tb(error.__traceback__) if each.filename != __file__]
    frames = [each for each in frames if "runpy" not in each.filename and "importlib" not in each.filename]
    cause = f"{type(error).__name__}: {error}"
    if not frames:
        return cause
    last = [each for each in frames if each.filename == frames[0].filename][-1]
    return f"{cause}, at {Path(last.filename).name}, line {last.lineno}"


def _plan_in_words(plan: Plan) -> str:
    """Such as "A 0-2; B (mode 2) 2-3, 5-6"."""
    parts = []
    for key, done in list(plan.schedule.items())[:_MOST_SHOWN]:
        mode = f" (mode {done.mode})" if done.mode != 1 else ""
        parts.append(f"{key}{mode} " + ", ".join(f"{start}-{stop}" for start, stop in done.segments))
    if len(plan.schedule) > _MOST_SHOWN:
        parts.append(f"and {len(plan.schedule) - _MOST_SHOWN:,} more activities")
    if plan.shares:
        parts.append(f"shares {dict(plan.shares)}")
    return "; ".join(parts) or "no activity is performed"


def load_variant(source: Variant | str) -> Variant:
    """`source` itself, or the variant that "FILE.py:NAME" or "package.module:NAME" names. This runs it."""
    if isinstance(source, Variant):
        return source
    home, _, name = str(source).rpartition(":")
    if not isinstance(source, str) or not home or not name.isidentifier():
        raise InputError(f"give a Variant, or text such as mine.py:VARIANT, not {shown(source)}", "variant")
    if home.endswith(".py") and not Path(home).is_file():
        raise InputError("no such file", "variant", home)
    folder = str(Path(home).resolve().parent) if home.endswith(".py") else os.getcwd()
    if folder not in sys.path:  # as for a script, so that it can import its neighbours
        sys.path.append(folder)
    try:
        names = runpy.run_path(home) if home.endswith(".py") else vars(import_module(home))
    except InputError as error:
        raise error.in_file(home) from None
    except Exception as error:
        raise InputError(f"cannot be loaded: {_described(error)}", "variant", home) from None
    variants = {key: each for key, each in names.items() if isinstance(each, Variant)}
    if name not in variants:
        raise InputError(unknown("Variant", name, variants), "variant", home)
    return variants[name]
