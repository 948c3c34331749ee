"""A call from compiled code to a Python function, given by its address so that a struct can hold it."""

import ctypes
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

# Wraps a function of two whole numbers that returns a float. The wrapper takes the GIL when it is called.
CALLBACK = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int64, ctypes.c_int64)


def _call_from_python(address: int, first: int, second: int) -> float:
    return float(CALLBACK(address)(first, second))


def _call_from_compiled(typing: Any, address: Any, first: Any, second: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(64)
        function = ir.FunctionType(ir.DoubleType(), [word, word])
        return builder.call(builder.inttoptr(arguments[0], function.as_pointer()), arguments[1:])

    return types.float64(types.int64, types.int64, types.int64), emit


call: Any = _call_from_python if numba.config.DISABLE_JIT else intrinsic(_call_from_compiled)
