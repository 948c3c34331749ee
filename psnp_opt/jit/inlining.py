"""How the heuristics are compiled: a computed index is never negative.

Numba tests every index for a sign, so that −1 can mean the last item. Without those tests a decoder is a
third faster. A constant index, or a slice, may still count from the end. `NUMBA_BOUNDSCHECK=1` finds any
index that breaks the rule.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from numba.core import compiler, compiler_machinery, ir, typed_passes, types

from .cache import compile_with

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """Compile `function` at its first call."""
    return compile_with(function, pipeline_class=_Pipeline)


def inlined(function: F) -> F:
    """`compiled`, for a small function in an inner loop: its callers take in its code."""
    return compile_with(function, pipeline_class=_Pipeline, forceinline=True)


def non_allocating(*, inline: bool = False) -> Callable[[F], F]:
    """`compiled` or `inlined`, for a function that makes no array. It then counts no references."""
    return lambda function: compile_with(function, pipeline_class=_Pipeline, forceinline=inline, _nrt=False)


def _unsigned(index: Any) -> Any:
    if isinstance(index, types.UniTuple):
        return types.UniTuple(_unsigned(index.dtype), index.count)
    return types.uintp if isinstance(index, types.Integer) else index


class _UnsignedIndexes(compiler_machinery.FunctionPass):  # type: ignore[misc]
    _name = "psnp_opt_unsigned_indexes"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for node, call in list(state.calltypes.items()):
            computed = isinstance(node, ir.SetItem) or getattr(node, "op", None) == "getitem"
            if computed and isinstance(call.args[0], types.Array):
                array, index, *value = call.args
                del state.calltypes[node]
                state.calltypes[node] = call.replace(args=(array, _unsigned(index), *value))
        return True


compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)(_UnsignedIndexes)


class _Pipeline(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_UnsignedIndexes, typed_passes.NoPythonSupportedFeatureValidation)
        passes.finalize()
        return [passes]
