"""What is read from the runs' records of improvements."""

import time

import numpy as np
import pytest
from experiments import toys
from matplotlib.figure import Figure

from psnp_opt import bench, register
from psnp_opt.experiments import profiles
from psnp_opt.experiments.anytime import Yardstick


def axes():
    return Figure().add_subplot()


def napping(before, after):
    def run(job):
        time.sleep(before)
        toys.in_a_row(job, toys.Knobs())
        time.sleep(after)

    return run


def test_the_time_profile_shows_when_a_run_came_near_and_not_when_it_ended():
    """Both find the same plan. The one that finds it first goes on for longest."""
    register("early", napping(0, 1.0))
    register("late", napping(0.5, 0))
    methods = [{"method": "early"}, {"method": "late"}]
    done = bench(toys.study(1) | {"problems": [toys.chain(1)], "methods": methods}, workers=1)
    found_at = [done.result(run["key"]).history[0].seconds for run in done.runs()]
    early, late = done.profile("time", axes()).lines
    assert (early.get_ydata()[0], late.get_ydata()[0]) == (1, 0)
    assert late.get_xdata()[1] == pytest.approx(found_at[1] / found_at[0])


def test_failed_runs_are_charged_to_the_successful_ones():
    assert profiles.expected_time([(9.0, 1.0), (9.0, 3.0)]) == 2
    assert profiles.expected_time([(9.0, 1.0), (5.0, None)]) == 6
    assert profiles.expected_time([(9.0, None)]) == np.inf


@pytest.mark.parametrize(
    ("best", "obj", "gap"), [(-100, -90, 0.1), (90, 100, 0.1), (-5, 5, 1), (0, 3, 1), (0, 0, 0)]
)
def test_the_shortfall_of_one_objective_is_the_primal_gap(best, obj, gap):
    assert Yardstick(np.array([[best], [obj]], float)).shortfall(np.array([[obj]])) == pytest.approx(gap)


def test_the_shortfall_of_a_front_is_its_missing_hypervolume():
    """The two best points cover 11 + 11 − 1 up to the corner (11, 11). The third is dominated."""
    yardstick = Yardstick(np.array([[0.0, 10], [10, 0], [50, 50]]))
    assert yardstick.shortfall(np.array([[0.0, 10]])) == pytest.approx(1 - 11 / 21)
    assert yardstick.shortfall(np.array([[50.0, 50]])) == yardstick.shortfall(np.empty((0, 2))) == 1
