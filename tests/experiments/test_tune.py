import math
from itertools import combinations

import numpy as np
import pytest
from experiments import toys
from matplotlib.figure import Figure

from psnp_opt import InputError, bench, generate, solve, tune
from psnp_opt.experiments.meta_ga import evolve
from psnp_opt.experiments.study import TuningSpec
from psnp_opt.experiments.taguchi import L9, Effects, signal_to_noise

FACTORS = {"tries": [1, 30, 3], "delay": [6, 3, 0]}


def tuned_study(**design):
    study = toys.study(2, spare=7)
    study["methods"][0]["tune"] = {"factors": FACTORS, "response": "npv", **design}
    return study


def test_the_array_is_hosseinis_table_1_and_orthogonal():
    assert ["".join(str(x + 1) for x in row) for row in L9] == [
        "1111",
        "1222",
        "1333",
        "2123",
        "2231",
        "2312",
        "3132",
        "3213",
        "3321",
    ]
    assert all(len({(row[a], row[b]) for row in L9}) == 9 for a, b in combinations(range(4), 2))


@pytest.mark.parametrize(("ratio", "noise"), [("smaller", 10), ("larger", 5 / 32), ("nominal", 2 / 9)])
def test_signal_to_noise_ratios(ratio, noise):
    assert signal_to_noise(np.array([2.0, 4.0]), ratio) == pytest.approx(-10 * math.log10(noise))


@pytest.mark.parametrize("ratio", ["smaller", "larger", "nominal"])
def test_a_response_of_zero_has_a_finite_ratio(ratio):
    assert abs(signal_to_noise(np.zeros(3), ratio)) == 120


def test_a_response_that_does_not_suit_its_ratio_is_refused():
    with pytest.raises(InputError, match="never negative"):
        signal_to_noise(np.array([-1.0, 2.0]), "larger")
    with pytest.raises(InputError, match="two or more"):
        signal_to_noise(np.array([1.0]), "nominal")


def test_additive_effects_give_hosseinis_table_5_and_its_levels():
    printed = np.array(
        [[19.58, 21.17, 19.54], [19.80, 20.68, 19.81], [19.94, 20.46, 19.89], [20.12, 19.87, 20.31]]
    )
    ratios = [sum(printed[k, level] for k, level in enumerate(row)) - 3 * printed.mean() for row in L9]
    factors = {"A": [100, 150, 200], "B": [100, 75, 50], "C": [0.95, 0.85, 0.8], "D": [0.05, 0.1, 0.2]}
    effects = Effects(factors, ratios, ratios)
    assert effects.by_level == pytest.approx(printed, abs=0.01)
    assert effects.best == {"A": 150, "B": 75, "C": 0.85, "D": 0.2}
    assert [row[-2] for row in effects.tables("", "", "")[1].rows] == [1, 2, 3, 4]


def test_the_meta_ga_beats_chance_and_tries_no_settings_twice():
    design, tried = TuningSpec(design="meta-ga", factors=dict.fromkeys("abcdef", tuple(range(10)))), []
    *_, obj_values = evolve(design, lambda new: tried.extend(new) or list(map(sum, new)))
    assert len(tried) == len(set(tried)) < 1500
    assert min(obj_values.values()) <= 1  # seven of a million


def test_taguchi_writes_a_file_that_solve_accepts_and_bench_runs_the_same_settings():
    tuning = tune(tuned_study(), out="best.toml", workers=1)
    assert tuning.settings == {"method": "in-a-row", "preset": "default", "spare": 7, "tries": 30, "delay": 0}
    result = solve(generate("holding", activities=3), settings="best.toml")
    assert (result.method, result.evaluations) == ("in-a-row", 30)
    assert len(tuning.plot(Figure().add_subplot()).get_xticks()) == 6
    done = bench(tuned_study())
    assert (done.made, done.tunings["in-a-row"].settings) == (0, tuning.settings)
    assert {run["evaluations"] for run in done.runs()} == {30}


def test_the_meta_ga_finds_the_best_settings():
    tuning = tune(tuned_study(design="meta-ga", population=12, generations=6), out="best.json", workers=1)
    assert (tuning.settings["tries"], tuning.settings["delay"]) == (30, 0)
    assert solve(generate("holding", activities=3), settings="best.json").evaluations == 30
    best = tuning.plot(Figure().add_subplot()).lines[0].get_ydata()
    assert list(best) == sorted(best)


def test_a_response_that_no_run_has_is_refused():
    with pytest.raises(InputError, match=r"methods\[0\].tune.response: no run has the measure 'z'"):
        tune(tuned_study(response="z"), workers=1)


@pytest.mark.parametrize(
    ("study", "options", "message"),
    [
        (toys.study(), {}, "no method has a 'tune' table"),
        (tuned_study(), {"method": "other"}, "unknown method to tune"),
        (tuned_study(), {"out": "best.txt"}, "must end in .toml or .json"),
        (tuned_study(design="meta-ga", response="mid"), {}, "cannot rank generations"),
    ],
)
def test_what_cannot_be_tuned_is_refused(study, options, message):
    with pytest.raises(InputError, match=message):
        tune(study, **options)
