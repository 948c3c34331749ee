"""Variants as code: the whole toolkit works on them, and each fault in them is a clear error."""

import json
import os
import subprocess
import sys
from collections import Counter
from functools import partial

import pytest

import psnp_opt
from psnp_opt import InputError, Variant, VariantError
from psnp_opt.base.code_digest import code_digest
from psnp_opt.evaluation.evaluator import value
from support.enumeration import all_plans

ENGINES = ["cpsat", "highs"]
DATA = {
    "resources": [{"id": "crew", "capacity": 9}],
    "activities": [
        {"id": key, "income": 10 * need, "modes": [{"duration": duration, "uses": {"crew": need}}]}
        for key, duration, need in [("A", 2, 3), ("B", 1, 2), ("C", 2, 2), ("D", 1, 1)]
    ],
    "links": [{"from": "A", "to": "B"}],
    "contract": {"deadline": 5, "discount_rate": 0.05},
}
PLAIN = psnp_opt.read_problem(DATA)


def judge(problem, plan, price=2.5):
    """The crew costs `price` for each unit of its peak, and D may not start before C."""
    use = Counter()
    for activity in problem.activities:
        use.update(dict.fromkeys(plan.schedule[activity.id].periods, activity.modes[0].uses["crew"]))
    early = plan.schedule["D"].start < plan.schedule["C"].start
    return {"peak": price * max(use.values()), "violations": ["D starts before C"] if early else []}


def cpsat(problem, f, price=2.5, gap=0):
    peak = f.model.new_int_var(0, 9, "peak")
    modes = {each.id: each.modes[0] for each in problem.activities}
    spans = [f.model.new_fixed_size_interval_var(f.start[key], modes[key].duration, key) for key in modes]
    f.model.add_cumulative(spans, [int(mode.uses["crew"]) for mode in modes.values()], peak)
    f.model.add(f.start["D"] >= f.start["C"] + gap)
    return {"peak": price * peak}


def pyomo(problem, f):
    import pyomo.environ as pyo

    f.model.peak = pyo.Var(domain=pyo.Integers, bounds=(0, 9))
    f.model.covers = pyo.Constraint(range(problem.deadline), rule=lambda m, t: m.peak >= f.use["crew", t])
    f.model.c_first = pyo.Constraint(expr=f.start["D"] >= f.start["C"])
    return {"peak": 2.5 * f.model.peak}


def levelled(judge=judge, objectives="peak", **more):
    variant = Variant(
        "levelling", judge, objectives={"peak": "min"}, **({"cpsat": cpsat, "pyomo": pyomo} | more)
    )
    return psnp_opt.read_problem(DATA, variant=variant, objectives=objectives)


PROBLEM = levelled()
PLANS = [plan for plan in all_plans(PLAIN) if not judge(PLAIN, plan)["violations"]]
LEAST_PEAK = min(judge(PLAIN, plan)["peak"] for plan in PLANS)


def best(score, plans=PLANS):
    return pytest.approx(min(map(score, plans)), abs=1e-3)


def peak(plan):
    return judge(PLAIN, plan)["peak"]


@pytest.mark.parametrize("method", ["auto", *ENGINES])
def test_an_optimum_is_proved(method):
    result = psnp_opt.solve(PROBLEM, method=method, cross_check=True)
    assert (result.status, result.bound, result.points) == ("optimal", LEAST_PEAK, [(LEAST_PEAK,)])
    assert result.confirmed_by and result.variant.name == "levelling" and not result.restricted


@pytest.mark.parametrize("method", ["auto", *ENGINES])
def test_a_front_with_a_built_in_objective_is_exact(method):
    points = {(peak(plan), plan.end) for plan in PLANS}
    front = [x for x in points if not any(y != x and y[0] <= x[0] and y[1] <= x[1] for y in points)]
    result = psnp_opt.front(PROBLEM, objectives="peak,makespan", method=method)
    assert (result.status, result.points) == ("optimal", sorted(front)) and len(front) > 1


@pytest.mark.parametrize("method", ENGINES)
def test_a_limit_and_weights_mix_it_with_cash(method):
    limited = psnp_opt.solve(PROBLEM, objectives="npv", limit="peak=12.5", method=method)
    allowed = [plan for plan in PLANS if peak(plan) <= 12.5]
    assert limited.status == "optimal"
    assert -limited.best.values["npv"] == best(lambda plan: -value(PLAIN, plan, "npv"), allowed)
    weighted = psnp_opt.solve(PROBLEM, weights="npv=1,peak=0.3", method=method)
    assert weighted.status == "optimal" and psnp_opt.check(PROBLEM, weighted.to_dict()).valid
    assert weighted.points[0][0] == best(lambda plan: 0.3 * peak(plan) - value(PLAIN, plan, "npv"))


def test_auto_takes_highs_if_there_is_only_a_pyomo_function():
    assert psnp_opt.solve(levelled(cpsat=None)).bound_source == "highs"


def test_the_judge_alone_serves_check_and_the_heuristics():
    problem = levelled(cpsat=None, pyomo=None)
    for method in ("sa", "ga", "auto"):
        result = psnp_opt.solve(problem, method=method, evaluations=2000)
        assert (result.status, result.points) == ("feasible", [(LEAST_PEAK,)])
    broken = next(plan for plan in all_plans(PLAIN) if plan not in PLANS)
    assert psnp_opt.check(problem, broken).faults == ("D starts before C",)
    with pytest.raises(
        InputError, match=r"cpsat does not support the variant 'levelling'.*no `cpsat` function"
    ):
        psnp_opt.solve(problem, method="cpsat")


def test_a_saved_result_can_be_started_from_resumed_certified_and_reported(tmp_path):
    file, poor = tmp_path / "result.json", max(PLANS, key=peak)
    psnp_opt.solve(PROBLEM, start=poor, method="cpsat", time_limit=0).save(file)
    assert psnp_opt.certify(PROBLEM, file, method="cpsat").gap == pytest.approx(peak(poor) / LEAST_PEAK - 1)
    psnp_opt.solve(PROBLEM, resume=file, method="cpsat").save(file)
    assert psnp_opt.solve(PROBLEM, resume=file, time_limit=0).status == "optimal"
    psnp_opt.report(PROBLEM, file, tmp_path / "report.html", reference=file)
    assert "levelling" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_proof_is_never_believed_for_another_variant():
    proof = psnp_opt.solve(PROBLEM, method="cpsat")
    dearer = levelled(partial(judge, price=3))
    with pytest.raises(InputError, match="the code or the data of the variant 'levelling' has changed"):
        psnp_opt.solve(dearer, resume=proof)
    with pytest.raises(InputError, match="made with the variant 'levelling', which is code"):
        psnp_opt.solve(PLAIN, resume=proof.to_dict())
    with pytest.raises(InputError, match="made without the variant"):
        psnp_opt.solve(PROBLEM, objectives="npv", resume=psnp_opt.solve(PLAIN, method="cpsat"))
    assert not psnp_opt.check(PLAIN, proof.to_dict()).valid
    remodelled = psnp_opt.solve(levelled(cpsat=partial(cpsat, gap=0)), resume=proof, time_limit=0)
    assert remodelled.status == "feasible" and "another model" in remodelled.notes[0]


def test_a_change_to_data_that_the_judge_refers_to_is_seen():
    prices = {"crew": 2.5}
    problem = levelled(lambda problem, plan: judge(problem, plan, prices["crew"]))
    proof = psnp_opt.solve(problem, method="cpsat")
    prices["crew"] = 1.0
    with pytest.raises(InputError, match="has changed"):
        psnp_opt.solve(problem, resume=proof)


def test_a_version_stands_for_code_whose_data_changes_as_it_runs():
    calls = []
    problem = levelled(lambda problem, plan: calls.append(1) or judge(problem, plan), version="1")
    proof = psnp_opt.solve(problem, method="cpsat")
    assert psnp_opt.solve(problem, resume=proof, time_limit=0).status == "optimal"


SOURCE = """
import dataclasses, functools, numpy
@dataclasses.dataclass
class Prices:
    by_name: dict
    def of(self, name):
        return self.by_name[name] * 2
PRICES, NAMES, TABLE = Prices({"a": 1}), {"x", "y", "z"}, numpy.array([3.0, 4.0])
@functools.cache
def helper(n):
    return n + 5
def judge(plan, scale=6):
    "Its docstring."
    return sum(helper(PRICES.of(name)) for name in NAMES if name in {"x", "y"}) * TABLE[0] * scale + 7
"""


def digest_of(source):
    scope = {"__name__": "__main__"}
    exec(source, scope)
    return code_digest(scope["judge"])


def test_the_digest_sees_each_constant_that_the_code_can_reach():
    changes = [
        ('"a": 1', '"a": 9'),
        ("* 2", "* 9"),
        ('"z"', '"w"'),
        ("4.0", "9.0"),
        ("5", "9"),
        ("6", "9"),
        ("7", "9"),
    ]
    assert len({digest_of(SOURCE), *(digest_of(SOURCE.replace(*change)) for change in changes)}) == 8
    assert digest_of("\n\n" + SOURCE.replace("Its docstring", "Another")) == digest_of(SOURCE)


def test_the_digest_is_the_same_in_another_process():
    script = (
        f"{SOURCE}\nfrom psnp_opt.base.code_digest import code_digest\nhelper(1)\nprint(code_digest(judge))"
    )
    for seed in "12":
        printed = subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        assert printed.decode().strip() == digest_of(SOURCE)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (partial(cpsat, price=2), "the model gives a plan peak = .*, but the judge gives"),
        (
            partial(cpsat, price=3),
            "the judge accepts a plan with peak = .*, but the model has no plan that is as good",
        ),
        (partial(cpsat, gap=9), "the judge accepts a plan with peak = .*, but the model has no plan"),
    ],
    ids=["too cheap", "too dear", "too strict"],
)
def test_a_model_that_disagrees_is_an_error_that_shows_the_plan(model, cause):
    """The optimum is given as a start, so the model has nothing to find, and could merely fail to beat it."""
    with pytest.raises(VariantError, match=f"variant 'levelling', cpsat: {cause}.*\nThe plan: A ") as caught:
        psnp_opt.solve(levelled(cpsat=model), method="cpsat", start=min(PLANS, key=peak))
    kept = caught.value.result
    assert caught.value.plan and (kept.status, kept.bound, kept.points) == ("feasible", None, [(LEAST_PEAK,)])


def test_a_model_that_lacks_a_rule_is_an_error():
    with pytest.raises(VariantError, match="allows a plan that the judge refuses: D starts before C"):
        psnp_opt.solve(
            levelled(cpsat=partial(cpsat, gap=-9)), objectives="npv", fix="C.start=2", method="cpsat"
        )


@pytest.mark.parametrize("method", ["auto", "sa", "cpsat"])
def test_a_judge_that_raises_keeps_and_saves_the_plans_so_far(method, tmp_path):
    def brittle(problem, plan):
        return judge(problem, plan) if peak(plan) > LEAST_PEAK else {}["R5"]

    with pytest.raises(VariantError, match=r"judge: KeyError: 'R5', at test_variants.py, line \d+") as caught:
        psnp_opt.solve(
            levelled(brittle), method=method, start=max(PLANS, key=peak), autosave=tmp_path / "r.json"
        )
    assert peak(caught.value.plan) == LEAST_PEAK and "r.json" in str(caught.value)
    assert psnp_opt.check(levelled(brittle), tmp_path / "r.json").valid


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ({"peak": float("nan")}, "peak must be a finite number, not nan"),
        ({"peak": "3"}, "peak must be a finite number"),
        ({}, "it returned nothing for 'peak'"),
        ({"peak": 1, "violation": ["x"]}, "did you mean 'violations'"),
        ({"peak": 1, "violations": True}, "must be a list of texts"),
        ({"peak": 1, "violations": {"late": float("nan")}}, "the amount of 'late' is nan"),
        (3, "must return a dict with the keys 'peak', 'violations', not 3"),
    ],
)
def test_a_judges_answer_that_makes_no_sense_is_an_error(answer, cause):
    with pytest.raises(VariantError, match=cause):
        psnp_opt.check(levelled(lambda *_: answer), PLANS[0])


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (lambda problem, f: f.start["Z"], "cpsat: KeyError: 'Z', at test_variants.py"),
        (lambda problem, f: None, "cpsat: must return a dict with the keys 'peak'"),
        (lambda problem, f: {"peak": "high"}, "must be a linear expression"),
        (lambda problem, f: f.model.minimize(f.end) or {"peak": f.end}, "set no objective on the model"),
    ],
)
def test_a_models_function_that_fails_is_an_error(model, cause):
    with pytest.raises(VariantError, match=cause):
        psnp_opt.solve(levelled(cpsat=model))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"objectives": {"npv": "max"}}, "'npv' is built in"),
        ({"objectives": {"x": "least"}}, "'min' or 'max'"),
        ({"objectives": ["x"]}, "must be a dict"),
        ({"objectives": {"x": "min"}, "tolerance": 0}, "above 0"),
        ({"cpsat": "model"}, "must be a function"),
    ],
)
def test_a_variant_that_makes_no_sense_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Variant("mine", judge, **arguments)


def test_a_variant_needs_a_deadline_and_is_not_dropped_by_other_functions(tmp_path):
    with pytest.raises(InputError, match="set a deadline"):
        psnp_opt.read_problem(DATA | {"contract": {}}, variant=PROBLEM.variant)
    assert psnp_opt.read_problem(PROBLEM, terms={"contract": {"deadline": 6}}).variant is PROBLEM.variant
    for call in (partial(psnp_opt.convert, PROBLEM), partial(psnp_opt.export, PROBLEM)):
        for name in ("out.lp",) if call.func is psnp_opt.export else ("out.json", "out.toml", "out.xlsx"):
            with pytest.raises(InputError, match="variant"):
                call(tmp_path / name)


def test_only_the_flag_runs_a_variants_file(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import psnp_opt\nopen('ran', 'w').close()\n"
        "LATE = psnp_opt.Variant('late', lambda _, plan: {'lateness': plan.schedule['A'].start},"
        " objectives={'lateness': 'max'}, cpsat=lambda _, f: {'lateness': f.start['A']})\n"
    )
    (tmp_path / "plain.json").write_text(json.dumps(DATA))
    (tmp_path / "naming.json").write_text(json.dumps(DATA | {"variant": "mine.py:LATE"}))

    def run(command):
        command = [sys.executable, "-m", "psnp_opt", *command.split()]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    refused = run("check naming.json")
    assert (
        refused.returncode == 2 and "no file may name" in refused.stderr and not (tmp_path / "ran").exists()
    )
    assert "Optimal: lateness 2" in run("solve plain.json --variant mine.py:LATE --out r.json").stdout
    assert run("certify plain.json r.json --variant mine.py:LATE --reference r.json").returncode == 0
    assert "did you mean 'LATE'" in run("check plain.json r.json --variant mine.py:LATER").stderr
