"""The generated vector code against NumPy."""

import numpy as np

from psnp_opt.jit.inlining import compiled
from psnp_opt.jit.vectors import CHANGED, TESTED, end_bit, fitting, subtract

GUARDS = 1 << 62 | 1 << 4


@compiled
def all_three(table, column, count, need):
    bits = fitting(table, 1, column, need, GUARDS)
    subtract(table, 1, column, count, need)
    return bits, end_bit(bits | 1 << 20, False), end_bit(bits | 1 << 20, True)


def test_each_operation_gives_what_numpy_does_at_any_alignment():
    rng = np.random.default_rng(0)
    for column in range(CHANGED + 1):
        table = GUARDS + rng.integers(16, size=(3, TESTED + CHANGED)) * (1 + 2**58)
        need, count, expected = int(rng.integers(16)) * (1 + 2**58), CHANGED - column, table.copy()
        places = np.flatnonzero((table[1, column:][:TESTED] - need) & GUARDS == GUARDS).tolist()
        expected[1, column : column + count] -= need
        found = all_three(table, column, count, need)
        assert found == (sum(1 << k for k in places), min([*places, 20]), max([*places, 20]))
        assert (table == expected).all()
