"""A study's file: problems × methods × settings × seeds, and the tables to make of them."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import BeforeValidator, Field, field_validator, model_validator

from psnp_opt.base.errors import InputError, shown, unknown
from psnp_opt.base.records import Numeric, Record, plain
from psnp_opt.files.reading import PathLike, read_data
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.variant import Variant
from psnp_opt.solving.arguments import numbers

from .functions import MethodSource, method_entry
from .paths import ROOTS

StudySource: TypeAlias = PathLike | Mapping[str, Any]
Level: TypeAlias = tuple[dict[str, str], dict[str, Any]]  # the name of each axis's level, and what they set

_MOST_SEEDS = 1_000_000


def _listed(value: object) -> object:
    return [os.fspath(value)] if isinstance(value, str | os.PathLike) else value


def _sources(value: object) -> object:
    given: Sequence[Any] = value if isinstance(value, list | tuple) else [value]
    for each in given:
        if not isinstance(each, Problem | str | os.PathLike):
            raise ValueError(f"must be a problem, or the name of its file, not {shown(each)}")
    return tuple(each if isinstance(each, Problem) else os.fspath(each) for each in given)


def _seeds(value: object) -> Sequence[int]:
    if type(value) is int and 1 <= value <= _MOST_SEEDS:
        return range(value)
    if (
        isinstance(value, list | tuple | range)
        and all(type(x) is int and 0 <= x < 2**31 for x in value)
        and value
    ):
        return tuple(dict.fromkeys(value))
    raise ValueError(f"must be a count from 1 to {_MOST_SEEDS:,} or a list of seeds, not {shown(value)}")


def _keys_or_file(value: object) -> object:
    if not isinstance(value, Mapping | str | os.PathLike):
        raise ValueError(f"must be a table of keys and values or a file's name, not {shown(value)}")
    return value


Names = Annotated[tuple[str, ...], BeforeValidator(_listed)]
Sources = Annotated[tuple[Any, ...], BeforeValidator(_sources)]
Seeds = Annotated[Any, BeforeValidator(_seeds)]
KeysOrFile = Annotated[Any, BeforeValidator(_keys_or_file)]
Count = Annotated[int, Field(ge=1), Numeric]
Seconds = Annotated[float, Field(ge=0), Numeric]
Chance = Annotated[float, Field(ge=0, le=1), Numeric]


class ReferenceSpec(Record):
    """How a problem's reference result is computed. A `time_limit` of 0 skips it."""

    method: str = "auto"
    time_limit: Seconds = 60.0
    workers: Count = 1
    rule: Literal["envelope"] | None = None  # the front of divisible payments, in place of whole shares
    regrets: Annotated[int, Field(ge=0), Numeric] = 0  # the plans of each front whose regret is solved for


class ParameterGrid(Record):
    """An entry that stands for one copy of itself per combination of the levels in `vary`."""

    vary: Mapping[str, Any] = Field(default_factory=dict)
    quick: Mapping[str, Any] = Field(default_factory=dict)

    @field_validator("vary")
    @classmethod
    def _paths_and_ranges(cls, vary: Mapping[str, Any]) -> Mapping[str, Any]:
        """Join a path that TOML has split at its dots, and write out a range such as "0:20:5"."""
        axes: dict[str, Any] = {}
        for axis, levels in vary.items():
            is_path = axis in ROOTS and not _are_named_levels(levels)
            axes |= _joined(axis, levels) if is_path else {axis: levels}
        for axis, levels in axes.items():
            if isinstance(levels, str) and ":" in levels:
                axes[axis] = plain(numbers(levels, axis))
        return axes

    @model_validator(mode="after")
    def _has_levels(self) -> Self:
        for axis, levels in self.vary.items():
            named = isinstance(levels, Mapping) and all(isinstance(x, Mapping) for x in levels.values())
            if not (named or isinstance(levels, list | tuple)) or not levels:
                raise InputError(
                    "must be a list of values, or a table of named tables of keys", f"vary.{axis}"
                )
        return self

    def levels(self) -> Iterator[Level]:
        axes = [
            list(levels.items())
            if isinstance(levels, Mapping)
            else [(level_name(x), {axis: x}) for x in levels]
            for axis, levels in self.vary.items()
        ]
        for chosen in product(*axes):
            names = {axis: str(name) for axis, (name, _) in zip(self.vary, chosen, strict=True)}
            yield names, {key: value for _, keys in chosen for key, value in keys.items()}


def _are_named_levels(levels: object) -> bool:
    """Whether these are tables of keys by their names, and not the rest of a path with its list of values."""
    if not isinstance(levels, Mapping) or not all(isinstance(each, Mapping) for each in levels.values()):
        return False
    for path, value in _joined("", levels).items():
        is_axis = isinstance(value, list | tuple) or (isinstance(value, str) and ":" in value)
        if not is_axis or path.endswith((".objectives", ".in_cash")):  # one value of these is a list
            return True
    return False


def _joined(path: str, value: object) -> dict[str, Any]:
    if not isinstance(value, Mapping) or not value:
        return {path: value}
    return {
        longer: leaf for key, each in value.items() for longer, leaf in _joined(f"{path}.{key}", each).items()
    }


def level_name(value: object) -> str:
    """A level as tables name it."""
    if isinstance(value, Mapping | list | tuple):
        return " ".join(map(level_name, value.values() if isinstance(value, Mapping) else value))
    return str(value).lower() if isinstance(value, bool) else str(plain(value))


class ProblemSet(ParameterGrid):
    """Problems from the library or from files, generated ones, or a family's cash flows laid over files."""

    name: str = ""
    library: Names = ()
    files: Sources = ()
    family: str | None = None
    data: Names = ()
    count: Count | None = None
    seed: Annotated[int, Field(ge=0), Numeric] = 0
    activities: Count | None = None
    events: Count | None = None
    modes: Annotated[float, Numeric] | None = None
    renewables: Annotated[int, Numeric] | None = None
    nonrenewables: Annotated[int, Numeric] | None = None
    density: Annotated[float, Numeric] | None = None
    tightness: Annotated[float, Numeric] | None = None
    slack: Annotated[float, Numeric] | None = None
    negative_share: Chance | None = None
    capital_tightness: Chance | None = None
    terms: KeysOrFile = None
    objectives: Names = ()
    deadline_multiplier: Chance | None = None
    windows: Literal["none", "narrow", "wide"] = "none"
    reference: ReferenceSpec | None = None


class TuningSpec(Record):
    """How a method's settings are tuned. The meta-GA's defaults are Ulusoy and Cebelli's."""

    design: Literal["taguchi", "meta-ga"] = "taguchi"
    factors: Annotated[Mapping[str, Annotated[tuple[Any, ...], Field(min_length=2)]], Field(min_length=1)]
    response: str | None = None
    sets: Names = ()
    seeds: Seeds = None
    ratio: Literal["smaller", "larger", "nominal"] | None = None
    observe: Literal["each", "best"] = "each"
    population: Annotated[int, Field(ge=2), Numeric] = 50
    generations: Count = 60
    crossover: Chance = 0.6
    mutation: Chance = 0.125
    seed: Annotated[int, Field(ge=0), Numeric] = 0

    @model_validator(mode="after")
    def _fits_design(self) -> Self:
        taguchi = self.design == "taguchi"
        foreign = (
            ("population", "generations", "crossover", "mutation", "seed")
            if taguchi
            else ("ratio", "observe")
        )
        for key in sorted(self.model_fields_set.intersection(foreign)):
            raise InputError(f"the design {self.design!r} does not use this key", key)
        if taguchi and (len(self.factors) > 4 or any(len(each) != 3 for each in self.factors.values())):
            raise InputError("the L9 array takes up to four factors of three levels each", "factors")
        return self


class MethodEntry(ParameterGrid):
    """A method with its settings and budget. What it leaves out is the study's."""

    label: str = ""
    method: str = "auto"
    preset: str = "default"
    rule: str | None = None
    settings: KeysOrFile = None
    sets: Names = ()
    seeds: Seeds = None
    time_limit: Seconds | None = None
    evaluations: Count | None = None
    workers: Count = 1
    tune: TuningSpec | None = None


class TableSpec(Record):
    """A table: a row for each method within each combination of `by`. Paired tests may follow it."""

    title: str = ""
    sets: Names = ()
    methods: Names = ()
    by: Names = ("set",)
    columns: Names = ()
    baseline: str | None = None
    compare: Names = ()
    between: str = "method"
    pairs: tuple[tuple[str, str], ...] = ()
    methods_as: Literal["columns", "rows"] | None = None


class QuickLimits(Record):
    """The limits that `--quick` imposes."""

    seeds: Count = 2
    count: Count = 2
    reference: Seconds = 2.0


class Study(Record):
    format: Literal[1] = 1
    name: str = ""
    seeds: Seeds = range(1)
    time_limit: Seconds | None = None
    evaluations: Count | None = None
    timeout: Annotated[float, Field(gt=0, le=1e7), Numeric] | None = None
    reference: ReferenceSpec = Field(default_factory=ReferenceSpec)
    problems: tuple[ProblemSet, ...] = Field(min_length=1)
    methods: tuple[MethodEntry, ...] = Field(min_length=1)
    tables: tuple[TableSpec, ...] = ()
    quick: QuickLimits = Field(default_factory=QuickLimits)

    @property
    def set_names(self) -> list[str]:
        return [each.name or each.family or " ".join(each.library) or "files" for each in self.problems]

    @model_validator(mode="after")
    def _names_its_sets(self) -> Self:
        naming: dict[str, tuple[str, ...]] = {f"tables[{k}]": each.sets for k, each in enumerate(self.tables)}
        for k, each in enumerate(self.methods):
            naming |= {f"methods[{k}]": each.sets, f"methods[{k}].tune": each.tune.sets if each.tune else ()}
        for place, names in naming.items():
            for name in names:
                if name not in self.set_names:
                    raise InputError(unknown("set", name, dict.fromkeys(self.set_names)), f"{place}.sets")
        return self


class Scope(Record):
    """The part of a study that is run, and where its networks come from."""

    quick: bool = False
    seeds: Count | None = None
    count: Count | None = None
    only: Names = ()
    data: Path | None = None


@dataclass(frozen=True)
class ResolvedStudy:
    """A study after `--quick` and the other scope options are applied."""

    study: Study
    scope: Scope
    file: str
    coded: Variant | None = None  # for every problem; only a call or a flag can give it

    def path(self, name: PathLike) -> Path:
        """A file that the study names, which is relative to the study's own."""
        return Path(self.file).parent / Path(name).expanduser()

    def keys(self, given: Any) -> dict[str, Any]:
        """A table of keys that is written out, or else is in the file that `given` names."""
        return (
            dict(given or {}) if given is None or isinstance(given, Mapping) else read_data(self.path(given))
        )

    def fault(self, error: InputError, place: str) -> InputError:
        """`error`, placed in the study unless it is in another file."""
        if error.file:
            return error
        return InputError(error.cause, ".".join(filter(None, (place, error.place))), self.file)


def read_study(source: StudySource, scope: Scope, added: Sequence[MethodSource] = ()) -> ResolvedStudy:
    """The study within `scope`, with the methods that are `added` to its own."""
    file = "" if isinstance(source, Mapping) else str(source)
    data = dict(source) if isinstance(source, Mapping) else read_data(source)
    if isinstance(own := data.get("methods", []), list | tuple) and (own or added):
        data["methods"] = [method_entry(each) for each in (*own, *added)]
    if isinstance(data.get("problems"), list | tuple):
        data["problems"] = _problem_sets(data["problems"])
    try:
        study = Study.from_dict(data)
        parts = {
            key: [_merged(each, each.get("quick", {})) for each in data[key]]
            for key in ("problems", "methods")
        }
        quick = Study.from_dict(data | parts)  # even if unused, so that a fault in it shows at once
    except InputError as error:
        raise error.in_file(file) from None
    if not scope.quick:
        return ResolvedStudy(study, scope, file)
    cuts = {"seeds": scope.seeds or quick.quick.seeds, "count": scope.count or quick.quick.count}
    return ResolvedStudy(quick, scope.model_copy(update=cuts), file)


def _problem_sets(entries: Sequence[Any]) -> list[Any]:
    """The entries, with the problems that stand alone among them gathered in one set at the end."""
    alone = [each for each in entries if isinstance(each, Problem | str | os.PathLike)]
    sets = [each for each in entries if not isinstance(each, Problem | str | os.PathLike)]
    return [*sets, {"name": "problems", "files": alone}] if alone else sets


def _merged(entry: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`entry` with `changes`; its own tables, such as `settings` and `vary`, change key by key."""
    tables = [key for key in changes if all(isinstance(each.get(key), Mapping) for each in (entry, changes))]
    return {**entry, **changes, **{key: {**entry[key], **changes[key]} for key in tables}}
