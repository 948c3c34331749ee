import numpy as np
import pytest

from psnp_opt.heuristics.kernel.rng import below, misses, roulette, seeded, toss
from psnp_opt.jit.inlining import compiled
from psnp_opt.jit.structs import Ints, RealTable, Struct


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


def test_tossed_coins_are_those_drawn_one_by_one():
    one, other, coins = seeded(3), seeded(3), np.zeros(200, np.int64)
    toss(one, coins)
    assert coins.tolist() == [below(other, 2) for _ in coins]
    assert below(one, 10**6) == below(other, 10**6)


def test_the_roulette_draws_in_proportion():
    rng, weights = seeded(0), np.array([1.0, 0.0, 3.0])
    shares = np.bincount([roulette(rng, weights) for _ in range(8000)]) / 8000
    assert shares == pytest.approx([0.25, 0, 0.75], abs=0.02)
    assert shares[1] == 0


def test_misses_are_those_of_independent_trials():
    rng = seeded(0)
    shares = np.bincount([misses(rng, 0.4) for _ in range(20_000)])[:3] / 20_000
    assert shares == pytest.approx([0.4, 0.24, 0.144], abs=0.01)
    assert [misses(rng, chance) for chance in (1.0, 0.0, 1e-300)] == [0, 2**31, 2**31]


def test_a_constant_index_and_a_slice_still_count_from_the_end():
    @compiled
    def pick(items, k):
        return items[k], items[-1], items[-k:][0]

    assert pick(np.arange(5), 2) == (2, 4, 3)


def test_a_constant_structs_numbers_are_read_but_never_written():
    class Fixed(Struct, constant=True):
        count: int
        rate: float
        on: bool

    fixed = Fixed(count=3, rate=0.5, on=True)
    assert compiled(lambda each: each.count * each.rate if each.on else 0.0)(fixed) == 1.5
    with pytest.raises(AttributeError, match="count is constant"):
        fixed.count = 4
