"""What is read from the runs' records of improvements."""

from itertools import pairwise

import numpy as np
import pytest
from experiments import toys
from matplotlib.figure import Figure

from psnp_opt import bench
from psnp_opt.experiments import plots, profiles
from psnp_opt.experiments.anytime import Yardstick
from psnp_opt.experiments.store import opened, packed, unpacked


def axes():
    return Figure().add_subplot()


def test_the_time_profile_shows_when_a_run_came_near_and_not_when_it_ended():
    """Both find the same plan. The stored times are set so that the first to find it goes on for longest."""
    methods = [{"method": "in-a-row", "vary": {"spare": [0, 1]}}]
    done = bench(toys.study(1) | {"problems": [toys.chain(1)], "methods": methods}, workers=1)
    with opened(done.store) as store:
        for run, (found_at, ended_at) in zip(toys.rows(done), [(1, 100), (4, 5)], strict=True):
            row = store.run(run["key"])
            result = unpacked(row.result)
            result["history"][0]["seconds"] = found_at
            store.put(row._replace(seconds=ended_at, result=packed(result)))
    early, late = done.profile("time", axes()).lines
    assert (early.get_ydata()[0], late.get_ydata()[0]) == (1, 0)
    assert (late.get_xdata()[1], late.get_ydata()[1]) == (4, 1)


def stepwise(job):
    """Each plan starts a period earlier than the last, after ten more evaluations."""
    for delay in range(3 + job.seed, 0, -1):
        job.state.count(9)
        toys.in_a_row(job, toys.Knobs(delay=delay, tries=1))


@pytest.fixture(scope="module")
def stepped(tmp_path_factory):
    study = {
        "seeds": 2,
        "time_limit": 50,
        "reference": {"method": "cpsat"},
        "problems": [toys.chain(1, modes=1, objectives="makespan")],
        "methods": [stepwise, "cpsat"],
    }
    return bench(study, store=tmp_path_factory.mktemp("stepped") / "study.sqlite", workers=1)


def gaps_of(done, run):
    """The times, evaluations and primal gaps of a run's improvements, straight from its result."""
    history, optimum = done.result(run["key"]).history, run["reference-makespan"]
    return [(x.seconds, x.evaluations, (x.values[0] - optimum) / x.values[0]) for x in history]


def test_an_anytime_curve_is_the_mean_of_the_seeds_gaps_and_its_band_their_range(stepped):
    runs = [gaps_of(stepped, run) for run in stepped.runs() if run["method"] == "stepwise"]
    curve = stepped.anytime_frame("evaluations")
    assert set(curve["method"]) == {"stepwise"}  # an exact method's work is not counted in evaluations
    for _, moment, mean, best, worst in curve.itertuples(index=False):
        gaps = [min([1.0, *(gap for _, spent, gap in run if spent <= moment)]) for run in runs]
        assert [mean, best, worst] == pytest.approx([np.mean(gaps), min(gaps), max(gaps)])
    assert curve["mean"].nunique() == 4


def test_the_primal_integral_is_the_area_under_the_gap_up_to_the_time_limit(stepped):
    for run in stepped.runs():
        steps = [(0, 0, 1.0), *gaps_of(stepped, run), (50, 0, 0)]
        area = sum(gap * (until - since) for (since, _, gap), (until, _, _) in pairwise(steps))
        assert run["primal-integral"] == pytest.approx(area)
    assert "primal-integral" in stepped.tables[0].columns


def test_a_method_has_one_colour_in_all_plots_even_where_another_is_missing():
    labels, gaps = ["a", "b", "c"], np.zeros(1)
    both = plots.quality_profile({"a": gaps, "c": gaps}, "hypervolume", labels, axes()).lines
    (alone,) = plots.time_profile({"c": gaps + 1}, "z", labels, axes()).lines
    assert both[0].get_color() != both[1].get_color() == alone.get_color()


def test_z_and_hypervolume_do_not_share_an_axis():
    shares = {"contract": {"payment": {"shares": 2}}}
    study = {
        "reference": {"method": "cpsat"},
        "problems": [{"family": "equitable", "activities": 2, "terms": shares}],
        "methods": [{"method": "cpsat"}, {"method": "cpsat", "rule": "equitable"}],
    }
    done = bench(study, workers=1)
    for kind in ("quality", "time"):
        drawn = [done.profile(kind, axes(), measure=name).lines for name in done.main_measures]
        assert [[x.get_label().strip() for x in lines] for lines in drawn] == [["cpsat"], ["equitable cpsat"]]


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
