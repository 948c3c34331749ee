"""Operations on a run of 64-bit words, without branches. LLVM maps them to the processor's vector units.

Numba vectorises only long loops, and the decoder's are short and end unpredictably. The plain functions
define the results, and are what runs when compilation is off or indexes are checked.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .inlining import inlined
from .structs import IntTable

F = TypeVar("F", bound=Callable[..., Any])

TESTED, CHANGED = 32, 16  # the words that `fitting` reads, and that `subtract` reads and writes
_WORD = ir.IntType(64)


def _generated(generate: Callable[..., Any]) -> Callable[[F], F]:
    """Replace the decorated function by the code that `generate` emits."""
    plain = numba.config.DISABLE_JIT or numba.config.BOUNDSCHECK

    def replace(function: F) -> F:
        return inlined(function) if plain else cast(F, intrinsic(generate))

    return replace


def _integers(context: Any, builder: Any, call: Any, arguments: Any) -> list[Any]:
    pairs = zip(arguments, call.args, strict=True)
    return [context.cast(builder, x, kind, types.int64) for x, kind in pairs if kind in types.integer_domain]


def _run_at(context: Any, builder: Any, call: Any, arguments: Any, lanes: int) -> Any:
    """A pointer to `lanes` words of the table, from the row and the column in the next two arguments."""
    table = context.make_array(call.args[0])(context, builder, arguments[0])
    row, column = _integers(context, builder, call, arguments)[:2]
    offset = builder.add(builder.mul(row, builder.extract_value(table.shape, 1)), column)
    return builder.bitcast(builder.gep(table.data, [offset]), ir.VectorType(_WORD, lanes).as_pointer())


def _repeated(builder: Any, word: Any, lanes: int) -> Any:
    one = builder.insert_element(ir.VectorType(_WORD, lanes)(None), word, ir.IntType(32)(0))
    return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), lanes)(None))


def _fitting(typing: Any, table: Any, row: Any, column: Any, need: Any, guards: Any) -> Any:
    def emit(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        words = builder.load(_run_at(context, builder, call, arguments, TESTED), align=8)
        need, guards = (
            _repeated(builder, x, TESTED) for x in _integers(context, builder, call, arguments)[2:]
        )
        fits = builder.icmp_signed("==", builder.and_(builder.sub(words, need), guards), guards)
        return builder.zext(builder.bitcast(fits, ir.IntType(TESTED)), _WORD)

    return types.int64(table, row, column, need, guards), emit


@_generated(_fitting)
def fitting(table: IntTable, row: int, column: int, need: int, guards: int) -> int:
    """Bit k tells whether the word at `column` + k keeps all its `guards` when `need` is subtracted."""
    bits = 0
    for k in range(TESTED):
        bits |= int((table[row, column + k] - need) & guards == guards) << k
    return bits


def _subtract(typing: Any, table: Any, row: Any, column: Any, count: Any, amount: Any) -> Any:
    def emit(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        run, kind = _run_at(context, builder, call, arguments, CHANGED), ir.VectorType(_WORD, CHANGED)
        count, amount = (
            _repeated(builder, x, CHANGED) for x in _integers(context, builder, call, arguments)[2:]
        )
        amounts = builder.select(builder.icmp_signed("<", kind([*range(CHANGED)]), count), amount, kind(None))
        builder.store(builder.sub(builder.load(run, align=8), amounts), run, align=8)
        return context.get_dummy_value()

    return types.none(table, row, column, count, amount), emit


@_generated(_subtract)
def subtract(table: IntTable, row: int, column: int, count: int, amount: int) -> None:
    """Subtract `amount` from the first `count` of the `CHANGED` words from `column`. All must exist."""
    for k in range(CHANGED):
        table[row, column + k] -= amount * (k < count)


def _end_bit(typing: Any, bits: Any, highest: Any) -> Any:
    def emit(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        bits, defined = _integers(context, builder, call, arguments)[0], ir.IntType(1)(0)
        top = builder.sub(_WORD(63), builder.ctlz(bits, defined))
        return builder.select(arguments[1], top, builder.cttz(bits, defined))

    return types.int64(bits, types.boolean), emit


@_generated(_end_bit)
def end_bit(bits: int, highest: bool) -> int:
    """The place of the lowest or the highest bit that is set in a positive number."""
    place = 0
    while bits > 1 and (highest or not bits & 1):
        bits, place = bits >> 1, place + 1
    return place
