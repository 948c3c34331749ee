"""A hash of a user's function together with all that it refers to, the same in every process.

It errs on the safe side: a hash that changes without need costs a proof, but one that fails to change would
let a proof be believed for other code. What a function reads from files or the network is beyond it.
"""

import dis
import functools
import hashlib
import sys
import sysconfig
from collections.abc import Iterator, Mapping, Set
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from pydantic import BaseModel

_INSTALLED = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
# What Python keeps in a class for its own use. Some of it differs from one process to the next.
_BOOKKEEPING = {"_abc_impl", "__dict__", "__doc__", "__firstlineno__", "__module__", "__weakref__"}


def code_digest(value: object) -> str:
    """The hash of a function, or of any data that holds functions."""
    return hashlib.sha256(repr(_Describer().describe(value)).encode()).hexdigest()[:32]


class _Describer:
    """Turns a value into nested lists of plain values."""

    def __init__(self) -> None:
        self._open: list[int] = []  # the values being described, which may refer to themselves

    def describe(self, value: Any) -> object:
        if value is None or isinstance(value, int | float | complex | str | bytes):
            return repr(value)
        if id(value) in self._open:
            return "itself", self._open.index(id(value))
        self._open.append(id(value))
        try:
            return self._parts(value)
        finally:
            self._open.pop()

    def _parts(self, value: Any) -> object:
        describe = self.describe
        if isinstance(value, list | tuple):
            return [describe(item) for item in value]
        if isinstance(value, Set):  # its order differs between processes
            return "set", sorted(repr(describe(item)) for item in value)
        if isinstance(value, Mapping):
            items = [(describe(key), describe(item)) for key, item in value.items()]
            return "mapping", items, describe(getattr(value, "default_factory", None))
        if isinstance(value, BaseModel):  # its fields, without what it has cached
            return type(value).__name__, describe(
                {key: getattr(value, key) for key in type(value).model_fields}
            )
        if isinstance(value, ModuleType):
            return "module", value.__name__
        if isinstance(value, CodeType):
            return self._code(value)
        if isinstance(value, FunctionType | BuiltinFunctionType | type):
            return self._definition(value)
        return self._object(value)

    def _definition(self, value: Any) -> object:
        if isinstance(value, BuiltinFunctionType):  # it may be a method, such as `costs.get`
            return value.__qualname__, self.describe(value.__self__)
        if isinstance(value, FunctionType):
            if _is_users(value.__globals__.get("__name__")):
                return self._function(value)
            return value.__module__, value.__qualname__, self.describe(list(_enclosed(value)))
        if not _is_users(value.__module__):
            return value.__module__, value.__qualname__
        members = {key: item for key, item in vars(value).items() if key not in _BOOKKEEPING}
        members = {key: item for key, item in members.items() if not key.startswith("__") or callable(item)}
        return self.describe([value.__bases__, dict(sorted(members.items()))])

    def _function(self, function: FunctionType) -> object:
        code, scope = function.__code__, function.__globals__
        used = [scope[name] for name in _names(code, "LOAD_GLOBAL", "LOAD_NAME") if name in scope]
        used += _enclosed(function)
        used += [sys.modules[name] for name in _names(code, "IMPORT_NAME") if _is_users_module(name)]
        attributes = _names(code, "LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM")
        for each in used:  # the list grows, so that `package.module.function` is followed to its end
            if isinstance(each, ModuleType) and _is_users(each.__name__):
                members = [vars(each)[name] for name in attributes if name in vars(each)]
                used += [member for member in members if not any(member is known for known in used)]
        return self.describe([code, function.__defaults__, function.__kwdefaults__, vars(function), used])

    def _code(self, code: CodeType) -> object:
        """Its instructions and their arguments, without the docstring or the line numbers."""
        steps = [(each.opname, self.describe(each.argval)) for each in dis.get_instructions(code)]
        return code.co_varnames, code.co_argcount, code.co_exceptiontable, steps

    def _object(self, value: Any) -> object:
        describe = self.describe
        if isinstance(value, MethodType):
            return describe([value.__func__, value.__self__])
        if isinstance(value, property):
            return describe(value.fget)
        if isinstance(value, functools.cached_property):
            return describe(value.func)
        if hasattr(value, "__wrapped__"):  # such as a cached or a static method
            return describe(value.__wrapped__)
        try:
            reduced = value.__reduce_ex__(2)  # all that pickle would save
        except Exception:  # such as a lock or an open file
            return describe(type(value))
        if isinstance(reduced, str):
            return reduced
        return describe([list(part) if isinstance(part, Iterator) else part for part in reduced])


def _enclosed(function: FunctionType) -> Iterator[object]:
    for cell in function.__closure__ or ():
        try:
            yield cell.cell_contents
        except ValueError:  # the variable has no value yet
            yield None


def _names(code: CodeType, *operations: str) -> list[str]:
    """The names that `code`, or a function inside it, uses in one of these operations."""
    names = {each.argval for each in dis.get_instructions(code) if each.opname in operations}
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names.update(_names(constant, *operations))
    return sorted(names)


def _is_users_module(name: str) -> bool:
    return name in sys.modules and _is_users(name)


def _is_users(module: str | None) -> bool:
    """Whether a module is the user's own, and not Python's or an installed package's."""
    package = (module or "").partition(".")[0]
    if package == "psnp_opt" or package in sys.stdlib_module_names - {"__main__"}:
        return False
    file = getattr(sys.modules.get(module or ""), "__file__", None) or ""
    return module == "__main__" or not file.startswith(_INSTALLED)
