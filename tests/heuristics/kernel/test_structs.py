import numpy as np
import pytest

from psnp_opt.core.compiling import compiled
from psnp_opt.heuristics.kernel.rng import below, roulette, seeded
from psnp_opt.heuristics.kernel.structs import Ints, RealTable, Struct


class Inner(Struct):
    counts: Ints
    table: RealTable
    total: float = 0.5
    seen: bool = False


class Outer(Struct):
    inner: Inner
    calls: int = 0


def outer():
    return Outer(inner=Inner(counts=[1, 2], table=np.arange(6).reshape(2, 3)))


def test_compiled_code_and_python_share_a_structs_fields():
    def touch(outer):
        outer.calls += 1
        outer.inner.counts[1] += outer.calls
        outer.inner.total += outer.inner.table[1, 2] + outer.inner.table[1][0]
        outer.inner.seen = True

    struct = outer()
    struct.calls = 4
    compiled(touch)(struct)
    inner = struct.inner
    assert (struct.calls, inner.counts.tolist(), inner.total, inner.seen) == (5, [1, 7], 8.5, True)


def test_an_array_cannot_be_swapped_under_compiled_code():
    with pytest.raises(AttributeError, match="in place"):
        outer().inner.counts = np.zeros(2, np.int64)


def test_a_missing_or_unknown_field_is_an_error():
    with pytest.raises(TypeError, match=r"count.*counts.*table"):
        Inner(count=[1])


def test_random_numbers_follow_the_seed_and_the_stream():
    def draws(*seed):
        rng = seeded(*seed)
        return [below(rng, 1000) for _ in range(5)]

    assert draws(1) == draws(1)
    assert len({tuple(draws(*seed)) for seed in [(1,), (2,), (1, 1), (-1,), (10**30,)]}) == 5


def test_the_roulette_draws_in_proportion():
    rng, weights = seeded(0), np.array([1.0, 0.0, 3.0])
    shares = np.bincount([roulette(rng, weights) for _ in range(8000)]) / 8000
    assert shares == pytest.approx([0.25, 0, 0.75], abs=0.02)
    assert shares[1] == 0
