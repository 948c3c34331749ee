"""The door from compiled code to Python, for objectives and rules that only a function can state.

The scorer calls a C function pointer, behind which Python turns the schedule into a plan and asks for a
verdict. So every search on the kernel takes such a problem without knowing of it.
"""

import ctypes
import threading
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from psnp_opt.jit.callbacks import CALLBACK
from psnp_opt.jit.structs import Ints, Struct

# A schedule's values by their index, in minimisation sense, and the size of its violations.
Verdict: TypeAlias = Callable[[], tuple[Mapping[int, float], float]]

_REMEMBERED_WORDS = 4_000_000  # 32 MB of schedules; a local search often comes back to the same one
_UNJUDGED = 1.0  # the violation of a schedule that comes after an error, or after the time is up


class Judge(Struct):
    """Compiled code calls `address` with the addresses of a schedule's row and values.

    No exception can pass through compiled code. So the first is kept, later schedules count as infeasible,
    and whoever runs the search calls `raise_error` when it returns.
    """

    address: int  # 0 if the problem has no judge

    def __init__(self) -> None:
        super().__init__(address=0)
        self.error: BaseException | None = None
        self.gives_up: Callable[[], bool] = lambda: False

    def appoint(self, verdict: Verdict, row: Ints, ignored: int, objectives: int) -> None:
        """Copy each schedule into `row`, but for the first `ignored` words, and then ask `verdict`."""
        lock, word = threading.Lock(), row.itemsize
        values_at = (ctypes.c_double * objectives).from_address

        @lru_cache(maxsize=max(1, _REMEMBERED_WORDS // max(100, len(row))))
        def ask(content: bytes) -> tuple[Mapping[int, float], float]:
            row[ignored:] = np.frombuffer(content, np.int64)
            return verdict()

        def answer(row_address: int, values_address: int) -> float:
            try:
                with lock:  # the user's function need not be safe for threads
                    if self.error or self.gives_up():
                        return _UNJUDGED
                    content = ctypes.string_at(row_address + word * ignored, word * (len(row) - ignored))
                    found, violation = ask(content)
                written = values_at(values_address)
                for index, value in found.items():
                    written[index] = value
                return violation
            except BaseException as error:
                self.error = self.error or error
                return _UNJUDGED

        self._callback = CALLBACK(answer)  # it must live as long as its address is used
        self.address = ctypes.cast(self._callback, ctypes.c_void_p).value or 0

    def raise_error(self) -> None:
        """Raise what the verdict raised since the last call, if anything."""
        error, self.error = self.error, None
        if error:
            raise error
