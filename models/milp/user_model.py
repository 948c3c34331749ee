"""The whole model, for a user to add constraints to or to write to a file."""

import math
import os
import re
import unicodedata
from collections import Counter
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.opt import WriterFactory

from psnp_opt.core.clock import Clock
from psnp_opt.core.errors import InputError
from psnp_opt.core.infeasibility import infeasibility_reason
from psnp_opt.core.instance import Instance
from psnp_opt.core.objectives import sign
from psnp_opt.core.protocols import Subproblem, SubproblemResult
from psnp_opt.files.atomic import replacing

from .builder import OutOfTime, StepVars
from .model import CompiledModel, TimeIndexedModel
from .objectives import unit
from .search import MilpSearch
from .solver import MilpSolver


class PyomoFormulation:
    """Every feasible plan of `problem`, as one Pyomo model. Add linear constraints and variables to `model`.

    Attributes:
        model: The `ConcreteModel`. Its `objective` is the problem's first, in its own sense and units.
            `solve` and `front` go by the problem's objectives, whatever becomes of that one.
        start, finish: By activity id, a variable for the time.
        mode: By activity id and mode number, from 1, a binary variable.
        end: A variable for the latest finish.
        shares: By event, a variable for the negotiated shares paid there.
    """

    def __init__(self, instance: Instance, solver: MilpSolver) -> None:
        self.problem, self._solver = instance.problem, solver
        if cause := infeasibility_reason(instance):
            raise InputError(f"there is no model to build, as the problem is infeasible: {cause}")
        self._model = TimeIndexedModel(instance, instance.modes, (0, instance.deadline), Clock())
        v, self.model = self._model.variables, self._model.builder.model
        self.start = {key: self._time("start", key, when) for key, when in zip(v.ids, v.start, strict=True)}
        self.finish = {
            key: self._time("finish", key, when) for key, when in zip(v.ids, v.finish, strict=True)
        }
        self.end = self._time("end", "project", v.end)
        self.mode, self.shares = dict(self.model.mode.items()), dict(v.shares)
        name = self.problem.objectives[0]
        self.model.objective = pyo.Objective(
            expr=sign(name) * unit(self.problem, name) * sum(self._model.objectives.obj_values[name]),
            sense=pyo.minimize if sign(name) > 0 else pyo.maximize,
        )

    def minimise(self, subproblem: Subproblem, clock: Clock) -> SubproblemResult:
        """Answer `subproblem` on the model as it is now. Hints are not used: they may break added
        constraints.
        """
        search = MilpSearch(self.problem, subproblem, self._solver, clock)
        try:
            return search.answer(search.run(CompiledModel(self._model, clock)))
        except OutOfTime:
            return search.answer(-math.inf)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the model as it is now, atomically, as LP or free MPS by the ending of `path`."""
        ending = Path(path).suffix.lower()
        if ending not in (".lp", ".mps"):
            raise InputError("a model's file ends in .lp or .mps", file=str(path))
        with replacing(path) as scratch:
            WriterFactory(ending[1:])(self.model, str(scratch), lambda _: True, {"labeler": _Labeler()})

    def _time(self, family: str, key: str, when: StepVars) -> Any:
        """time = last − Σ_(t < last) X(t)"""
        variable = self._model.builder.variable(family, key, most=when.last)
        self._model.builder.require(f"{family}_time", key, variable == when.time())
        return variable


class _Labeler:
    """Names such as `finished(roof,2,17)`: short, unique, and made only of what every reader accepts."""

    def __init__(self) -> None:
        self._uses: Counter[str] = Counter()

    def __call__(self, component: Any) -> str:
        family, index = component.parent_component().name, component.index()
        parts = () if index is None else index if isinstance(index, tuple) else (index,)
        name = (_plain(family) + (f"({','.join(map(_plain, parts))})" if parts else ""))[:200]
        if not name[0].isalpha():
            name = f"x{name}"
        self._uses[name] += 1
        return name if self._uses[name] == 1 else f"{name}#{self._uses[name]}"


def _plain(part: object) -> str:
    unaccented = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", str(part)))
    return re.sub(r"[^A-Za-z0-9_.]", "_", unaccented)[:40]
