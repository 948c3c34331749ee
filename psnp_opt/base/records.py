"""Immutable, validated records: the base of problems, results and settings."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Annotated, Any, NoReturn, Self, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic_core import ErrorDetails

from .errors import InputError, KeyPath, shown, unknown

V = TypeVar("V")


class FrozenDict(dict[str, V]):
    """A dict that cannot change."""

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise TypeError("this mapping is immutable")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


def _number(value: object) -> object:
    if isinstance(value, bool | str | bytes):
        raise ValueError(f"must be a number, not {shown(value)}")
    return value


def _text(value: object) -> object:
    return str(value) if isinstance(value, int) and not isinstance(value, bool) else value


def native(value: Any) -> Any:
    """`value` with NumPy and pandas scalars, arrays and series replaced by Python's own, at any depth."""
    if value is None or type(value) in (str, int, float, bool) or isinstance(value, BaseModel):
        return value
    if type(value).__module__.partition(".")[0] in ("numpy", "pandas"):
        return native(_from_numpy(value))
    if isinstance(value, range):
        return list(value) if len(value) <= 10**6 else value
    if isinstance(value, Mapping):
        return {native(key): native(item) for key, item in value.items()}
    return type(value)(map(native, value)) if type(value) in (list, tuple) else value


def _from_numpy(value: Any) -> Any:
    kind = type(value).__name__
    if kind in ("NAType", "NaTType"):
        return float("nan")
    if kind == "DataFrame":
        return value.to_dict("records")
    if kind == "Series" and len(value) and all(isinstance(label, str) for label in value.index):
        return value.to_dict()
    if kind == "Timestamp":
        return value.to_pydatetime()
    if str(getattr(value, "dtype", "")).startswith("datetime64") and hasattr(value, "flat"):
        return value.astype("datetime64[us]").tolist()
    if kind in ("float16", "float32"):  # the decimal that was meant: 0.1, not 0.10000000149
        return float(str(value))
    if getattr(value, "ndim", 0):
        return list(value.to_numpy() if kind == "Series" and value.dtype == "float32" else value)
    return value.item() if hasattr(value, "item") and kind != "longdouble" else _plain_or_text(value)


def _plain_or_text(value: Any) -> float | str:
    return float(value) if hasattr(value, "__float__") else str(value)


DESCRIPTIVE = object()  # marks a field that changes neither a plan's validity nor its values
Numeric = BeforeValidator(_number)
Frozen = AfterValidator(FrozenDict)
Id = Annotated[str, Field(min_length=1), BeforeValidator(_text)]
Whole = Annotated[int, Numeric]
Real = Annotated[float, Numeric]


@dataclass(frozen=True)
class Unit:
    """Marks a text field as a quantity with this unit, such as "30 days", and not the user's own words."""

    name: str


def exact(number: float) -> Fraction:
    """The fraction that a user meant by `number`: 1/10 for 0.1, 1/3 for 0.3333333333333333."""
    if number == int(number):
        return Fraction(int(number))
    simple = Fraction(number).limit_denominator(10_000)
    return simple if float(simple) == number else Fraction(repr(float(number)))


def plain(value: Any) -> Any:
    """`value` in JSON's own types, with whole numbers written without a point."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    return value.isoformat() if isinstance(value, datetime.date | datetime.time) else value


class Record(BaseModel):
    """A frozen model that refuses unknown keys, NaN and infinity."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, populate_by_name=True, defer_build=True
    )

    @classmethod
    def from_dict(cls, data: object) -> Self:
        """Validate `data`. A fault raises `InputError` with its place and cause."""
        data = native(data)
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            faults = error.errors(include_url=False)
            # A misspelt key also makes the right one missing; the misspelling is the cause.
            first = next((each for each in faults if each["type"] == "extra_forbidden"), faults[0])
            raise _explain(cls, data, first) from None


def _explain(root: type[BaseModel], data: Any, fault: ErrorDetails) -> InputError:
    path, kind, inner = fault["loc"], fault["type"], fault.get("ctx", {}).get("error")
    path = tuple(step for step in path if step not in _TAGS or kind == "extra_forbidden")
    if kind == "extra_forbidden":
        cause = unknown("key", path[-1], _keys_at(root, path[:-1]))
        return InputError(cause, place_of(data, path[:-1]), path=path)
    if kind == "missing" and isinstance(path[-1], str):
        return InputError(f"the key {path[-1]!r} is missing", place_of(data, path[:-1]), path=path)
    place = place_of(data, path)
    if isinstance(inner, InputError):
        path += inner.path or ((inner.place,) if inner.place.isidentifier() else ())
        return InputError(inner.cause, ".".join(filter(None, (place, inner.place))), path=path)
    return InputError(_cause(fault) if inner is None else str(inner), place, path=path)


def _cause(fault: ErrorDetails) -> str:
    kind, context = fault["type"], fault.get("ctx", {})
    if kind == "literal_error" and isinstance(fault["input"], str):
        choices = str(context["expected"]).split("'")[1::2]
        if choices:
            return unknown("value", fault["input"], choices)
    if kind in ("too_short", "string_too_short") and context["min_length"] == 1:
        return "must not be empty"
    if kind == "too_long":
        return f"must have at most {context['max_length']} items, not {shown(fault['input'])}"
    wanted = _WANTED[kind].format_map(context) if kind in _WANTED else fault["msg"]
    return f"{wanted.replace('Input should', 'must')}, not {shown(fault['input'])}"


_TAGS = ("[constant]", "[by period]", "[key]", "[number]", "[text]")  # steps that pydantic adds to a path
_WANTED = {
    "int_from_float": "must be a whole number",
    "int_type": "must be a whole number",
    "float_type": "must be a number",
    "finite_number": "must be a finite number",
    "tuple_type": "must be a list",
    "dict_type": "must be a table of keys and values",
    "model_type": "must be a table of keys and values",
    "string_type": "must be text",
    "greater_than_equal": "must be at least {ge:,.16g}",
    "less_than_equal": "must be at most {le:,.16g}",
}


def place_of(data: Any, path: KeyPath) -> str:
    """A path such as `activities[2] ('C').modes[0].duration`."""
    place = ""
    for step in path:
        if isinstance(step, int):
            data = data[step] if isinstance(data, list | tuple) and step < len(data) else None
            place += f"[{step}]"
            if isinstance(data, Mapping) and "id" in data:
                place += f" ({shown(data['id'])})"
        else:
            data = data.get(step) if isinstance(data, Mapping) else None
            key = step if 0 < len(step) <= 60 else shown(step)
            place += f".{key}" if place else key
    return place


def _keys_at(model: type[BaseModel], path: KeyPath) -> list[str]:
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    for depth, step in enumerate(path):
        if step in fields and (inner := _model_in(fields[str(step)].annotation)):
            return _keys_at(inner, path[depth + 1 :])
    return list(fields)


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)
