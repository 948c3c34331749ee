"""A Pyomo model as an LP or MPS file."""

import os
import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.opt import WriterFactory

from psnp_opt.base.atomic import replacing
from psnp_opt.base.errors import InputError, InputWarning

_LONGEST_NAME = 200  # LP readers take 255 characters, and Pyomo adds a prefix to a constraint's name
_LONGEST_PART = 40  # so that a long id leaves room for the rest of its index


def write_model(model: Any, path: str | os.PathLike[str], *, minimise: bool) -> None:
    """Write `model` atomically. See `PyomoFormulation.write`."""
    kind = Path(path).suffix.lower()[1:]
    if kind not in ("lp", "mps"):
        raise InputError("a model's file ends in .lp or .mps", file=str(path))
    objectives = model.component_data_objects(pyo.Objective, active=True)
    maximised = [each for each in objectives if each.sense == pyo.maximize]
    options: dict[str, Any] = {"labeler": _Labeler()}
    if kind == "mps" and minimise:
        options["skip_objective_sense"] = True  # GLPK refuses that section, and CBC ignores it
    with replacing(path) as scratch, _negated(maximised if minimise else []):
        WriterFactory(kind)(model, str(scratch), lambda _: True, options)
    if kind == "mps" and maximised and not minimise:
        advice = (
            f"{path} is a maximisation. CBC would minimise it, and GLPK refuses it. With --minimise "
            "(minimise=True) the file minimises the objective's negative, which all solvers read alike"
        )
        warnings.warn(advice, InputWarning, stacklevel=3)


@contextmanager
def _negated(objectives: list[Any]) -> Iterator[None]:
    """While the block runs, these maximised objectives are minimised negatives."""
    expressions = [each.expr for each in objectives]
    try:
        for objective, expression in zip(objectives, expressions, strict=True):
            objective.expr, objective.sense = -expression, pyo.minimize
        yield
    finally:
        for objective, expression in zip(objectives, expressions, strict=True):
            objective.expr, objective.sense = expression, pyo.maximize


class _Labeler:
    """Names such as `finished(roof,2,17)`: short, unique, and made only of what every reader accepts."""

    def __init__(self) -> None:
        self._uses: Counter[str] = Counter()

    def __call__(self, component: Any) -> str:
        family, index = component.parent_component().name, component.index()
        name = _plain(family)
        if index is not None:
            parts = index if isinstance(index, tuple) else (index,)
            name += f"({','.join(map(_plain, parts))})"
        name = name[:_LONGEST_NAME]
        if not name[0].isalpha():
            name = f"x{name}"
        self._uses[name] += 1
        if self._uses[name] > 1:
            return f"{name}#{self._uses[name]}"
        return name


def _plain(part: object) -> str:
    unaccented = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", str(part)))
    return re.sub(r"[^A-Za-z0-9_.]", "_", unaccented)[:_LONGEST_PART]
