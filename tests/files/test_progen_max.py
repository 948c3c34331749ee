import itertools
import random

import pytest
from files.samples import refusal, saved

from psnp_opt import Plan, read_problem, solve
from psnp_opt.evaluation.evaluator import evaluate

SMALL = """\
3 1 0 0
0 1 2 1 2 [0] [1]
1 1 2 3 4 [2] [3]
2 1 2 0 4 [-6] [2]
3 1 3 1 2 4 [-4] [-1] [1]
4 1 0
0 1 0 0
1 1 3 2
2 1 2 1
3 1 1 2
4 1 0 0
2
"""


def test_cycles_become_maximum_lags_and_the_source_gives_dates(tmp_path):
    problem = read_problem(saved(tmp_path, "a.SCH", SMALL))
    assert [(x.source, x.target, x.type, x.lag, x.max_lag) for x in problem.links] == [
        ("1", "3", "SS", 2, 4),
        ("3", "2", "SS", -1, None),
    ]
    assert [(x.id, x.release, x.latest_start) for x in problem.activities] == [
        ("1", 0, None),
        ("2", 1, 6),
        ("3", 0, None),
    ]
    assert read_problem(saved(tmp_path, "a.txt", SMALL)).fingerprint == problem.fingerprint


@pytest.mark.parametrize("seed", range(25))
def test_the_links_allow_exactly_the_starts_that_the_arcs_allow(tmp_path, seed):
    rng = random.Random(seed)
    pairs = [pair for pair in itertools.permutations(range(4), 2) if rng.random() < 0.5]
    arcs = {pair: rng.randint(-3, 1) for pair in pairs}
    text = "3 0 0 0\n"
    for i in range(5):
        own = {j: lag for (k, j), lag in arcs.items() if k == i}
        text += f"{i} 1 {len(own)} {' '.join(map(str, own))} {' '.join(f'[{x}]' for x in own.values())}\n"
    text += "".join(f"{i} 1 {int(0 < i < 4)}\n" for i in range(5))
    problem = read_problem(saved(tmp_path, "a.sch", text), terms={"contract": {"deadline": 9}})
    for starts in itertools.product([0], *[range(4)] * 3):
        schedule = {
            x.id: {"segments": [(starts[int(x.id)], starts[int(x.id)] + x.modes[0].duration)]}
            for x in problem.activities
        }
        allowed = all(starts[i] + lag <= starts[j] for (i, j), lag in arcs.items())
        assert evaluate(problem, Plan(schedule=schedule)).valid == allowed


def test_a_sink_that_is_more_than_the_makespan_stays(tmp_path):
    problem = read_problem(saved(tmp_path, "a.sch", SMALL.replace("[2] [3]", "[2] [9]")))
    assert ("1", "4", 9) in [(x.source, x.target, x.lag) for x in problem.links]


def test_arcs_that_contradict_each_other_are_infeasible_and_not_bad_input(tmp_path):
    assert solve(saved(tmp_path, "a.sch", SMALL.replace("[-4]", "[-1]"))).status == "infeasible"


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("4 1 0 0\n2\n", "", "ends before mode 1 of activity 4"),
        ("[2] [3]", "[2]", "line 3: activity 1 states 2 successors, and lists 2 with 1 lags"),
        ("[2] [3]", "[2] [x]", "line 3: expected a lag such as [-3], not '[x]'"),
        ("[2] [3]", "[2] [3 4]", "line 3: lags that depend on the modes"),
        ("1 1 2 3 4", "1 1 2 3 7", "line 3: activity 1 has the successor 7"),
        ("2 1 2 1\n", "2 1 2\n", "line 9: expected mode 1 of activity 2"),
        ("0 0\n2\n", "0 0\n2\n5\n", "line 13: '5' follows the capacities"),
        ("3 1 0 0\n0", "30000 1 0 0\n0", "past the limit"),
    ],
)
def test_a_damaged_file_is_refused_with_its_line(tmp_path, old, new, said):
    assert said in refusal(saved(tmp_path, "a.sch", SMALL.replace(old, new)))
