import numpy as np
import pytest

from psnp_opt.heuristics.kernel.prepare import to_arrays
from psnp_opt.heuristics.kernel.rng import seeded
from psnp_opt.heuristics.papers import encoding
from psnp_opt.heuristics.papers.stopping import Termination
from psnp_opt.instance.instance import Instance
from psnp_opt.problem.problem import Problem


def project(size, links=(), modes=1, **payment):
    data = {
        "activities": [{"id": i, "modes": [{"duration": 1}] * modes} for i in range(size)],
        "links": [{"from": a, "to": b} for a, b in links],
    }
    if payment:
        data["contract"] = {"payment": {"model": "negotiated", "price": 100, **payment}}
    return encoding.new_encoding(
        to_arrays(Instance(Problem.from_dict(data))), seeded(0), Termination(limit=1)
    )


def blank(size):
    return np.zeros(size, np.int64)


def test_order_crossover_gives_chens_figure_2():
    p1 = np.array([1, 3, 6, 2, 8, 4, 7, 10, 5, 9, 11]) - 1
    p2 = np.array([1, 2, 3, 5, 4, 6, 8, 9, 7, 10, 11]) - 1
    one, other = blank(11), blank(11)
    encoding.order_crossover(p1, p2, 5, one, blank(11))
    encoding.order_crossover(p2, p1, 5, other, blank(11))
    assert (one + 1).tolist() == [1, 3, 6, 2, 8, 5, 4, 9, 7, 10, 11]
    assert (other + 1).tolist() == [1, 2, 3, 5, 4, 6, 8, 7, 10, 9, 11]


def test_mcuox_gives_ulusoys_figure_5():
    def coded(genes):
        return np.array([activity - 1 for activity, _ in genes] + [mode for _, mode in sorted(genes)])

    mother = coded([(1, 1), (3, 2), (2, 1), (5, 1), (4, 3), (6, 2)])
    father = coded([(1, 1), (4, 2), (2, 2), (3, 1), (6, 2), (5, 2)])
    coins = np.array([int(parent == "F") for parent in "M-FMMFMFF-MM"])  # by iteration: activity, mode
    child = blank(12)
    encoding.mcuox(mother, father, coins, child, blank(6))
    assert child.tolist() == coded([(1, 1), (4, 3), (3, 1), (2, 2), (6, 2), (5, 1)]).tolist()


@pytest.mark.parametrize(
    ("source", "target", "expected"),
    [(1, 5, [0, 2, 3, 1, 4, 5]), (4, 0, [0, 1, 4, 2, 3, 5]), (0, 5, [1, 2, 3, 4, 5, 0])],
)
def test_repositioning_stops_at_the_nearest_linked_activity(source, target, expected):
    row = np.arange(6)
    encoding.reposition(project(6, [(1, 4)]).arrays, row, source, target)
    assert row.tolist() == expected


def reachable(coding, operator, row):
    rows = [row.copy() for _ in range(300)]
    for each in rows:
        operator(coding, each)
    return {tuple(each.tolist()) for each in rows}


def test_random_lists_are_exactly_those_that_keep_the_links():
    drawn = reachable(project(4, [(0, 1), (0, 2), (1, 3)]), encoding.draw, blank(8))
    assert {row[:4] for row in drawn} == {(0, 1, 2, 3), (0, 1, 3, 2), (0, 2, 1, 3)}


def test_a_shift_reaches_every_place_between_predecessor_and_successor():
    shifted = reachable(project(4, [(0, 1), (1, 2)]), encoding.shift_activity, np.array([0, 1, 2, 3] * 2))
    assert {row[:4] for row in shifted} == {(0, 1, 2, 3), (0, 1, 3, 2), (0, 3, 1, 2), (3, 0, 1, 2)}


def test_a_mode_change_always_gives_another_mode():
    changed = reachable(project(1, modes=3), encoding.change_mode, np.array([0, 1]))
    assert changed == {(0, 0), (0, 2)}


def test_two_point_crossover_takes_one_middle_part_from_the_father():
    children = reachable(
        seeded(0), lambda rng, child: encoding.two_point_crossover(rng, blank(3) + 1, child), blank(3)
    )
    assert children == {(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 0), (0, 1, 1), (1, 1, 1)}


def test_ulusoys_sample_payment_list_means_his_split():
    shares = blank(6)
    encoding.count_shares(project(4, shares=10).arrays, np.array([3, 5, 1, 6, 5, 6, 1, 6, 3, 5]) - 1, shares)
    assert shares.tolist() == [2, 0, 2, 0, 3, 3]


def test_a_payment_list_keeps_max_payments_and_adds_up_a_million_shares():
    coding = project(8, shares=999_983, max_payments=3)
    row = blank(encoding.width(coding))
    encoding.draw(coding, row)
    encoding.load(coding, row)
    assert len(row) < 1000
    assert (coding.schedule.shares.sum(), np.count_nonzero(coding.schedule.shares)) == (999_983, 3)
