import _thread
import threading

import pytest

import psnp_opt
from psnp_opt import InputError, ProofError, Settings
from psnp_opt.base.errors import TooLargeError
from psnp_opt.models.engines import backends
from psnp_opt.search.protocols import SubproblemResult
from support.cases import EXPECTED, FRONTS, SINGLE, assert_same_front, case
from support.enumeration import all_obj_values

FRONT = case("negotiation-1.json")
PROBLEM = FRONT.with_objectives("npv")
POOR, (POOR_LOSS,) = max(all_obj_values(PROBLEM), key=lambda each: each[1])


@pytest.mark.parametrize("name", SINGLE[::3] + FRONTS[::2])
def test_auto_proves_the_cases(name):
    result = (psnp_opt.solve if name in SINGLE else psnp_opt.front)(case(name))
    assert result.status == ("optimal" if EXPECTED[name]["front"] else "infeasible")
    assert_same_front(case(name), result.points, EXPECTED[name]["front"])


def test_auto_stops_at_the_gap_asked_for():
    result = psnp_opt.solve(psnp_opt.generate("holding", activities=60, seed=1), gap=0.9, time_limit=300)
    assert result.status == "feasible" and result.gap <= 0.9 and result.stopped is None


def test_a_result_records_how_it_was_made(tmp_path):
    result = psnp_opt.solve(PROBLEM, method="sa", evaluations=500, seed=7)
    assert (result.status, result.bound, result.method, result.seed) == ("feasible", None, "sa", 7)
    assert 0 < result.evaluations <= 500 and result.settings and "numba" in result.versions
    result.save(tmp_path / "result.json")
    assert psnp_opt.read_result(tmp_path / "result.json", PROBLEM) == result


def test_a_stream_yields_each_proved_point_once():
    stream = psnp_opt.stream_front(FRONT, method="cpsat")
    points = [tuple(each.values.values()) for each in stream if each.proven]
    assert_same_front(FRONT, points, EXPECTED["negotiation-1.json"]["front"])
    assert stream.result.status == "optimal"


def test_a_stream_yields_before_the_front_is_complete(monkeypatch):
    real, seen = backends.make_backend, threading.Event()

    class Waiting:
        def __init__(self, *arguments):
            self.engine = real(*arguments)

        def minimise(self, subproblem, clock):
            if any(each.proven for each in stream.result.solutions):
                assert seen.wait(60)
            return self.engine.minimise(subproblem, clock)

    monkeypatch.setattr(backends, "make_backend", Waiting)
    stream, statuses = psnp_opt.stream_front(FRONT, method="cpsat"), []
    for _ in stream:
        statuses.append(stream.result.status)
        seen.set()
    assert statuses[0] == "feasible" and stream.result.status == "optimal"


def test_a_sample_can_be_continued_to_the_whole_front(tmp_path):
    psnp_opt.front(FRONT, method="cpsat", points=3).save(tmp_path / "part.json")
    whole = psnp_opt.front(FRONT, method="highs", resume=tmp_path / "part.json")
    assert whole.status == "optimal"
    assert_same_front(FRONT, whole.points, EXPECTED["negotiation-1.json"]["front"])


def test_a_run_out_of_time_says_so():
    result = psnp_opt.front(FRONT, method="cpsat", time_limit=0)
    assert (result.status, result.stopped) == ("unknown", "time-limit")


@pytest.mark.parametrize("method", ["cpsat", "highs"])
def test_a_users_constraint_holds_and_marks_the_result(method):
    model = psnp_opt.formulate(PROBLEM, method)
    if method == "cpsat":
        model.model.add(model.start["B"] >= 3)
    else:
        from pyomo.environ import Constraint

        model.model.late = Constraint(expr=model.start["B"] >= 3)
    result = psnp_opt.solve(model)
    best = max(-obj for plan, (obj,) in all_obj_values(PROBLEM) if plan.schedule["B"].start >= 3)
    assert result.status == "optimal" and result.restricted
    assert result.best.values["npv"] == pytest.approx(best)


@pytest.mark.parametrize(("method", "other"), [("cpsat", "highs"), ("highs", "cpsat")])
def test_a_cross_check_names_the_second_engine(method, other):
    assert psnp_opt.front(FRONT, method=method, cross_check=True).confirmed_by == other


def refusing(monkeypatch, engine, after=()):
    """Make `engine` find the plans `after`, and then refuse its model."""

    class Refuser:
        def minimise(self, subproblem, clock):
            for plan in after:
                subproblem.on_plan(plan)
            raise TooLargeError("the model is too large")

    monkeypatch.setattr(f"psnp_opt.models.{engine}.make_backend", lambda *_, **__: Refuser())


def test_a_proof_outlives_a_second_engine_that_refuses_the_size(monkeypatch):
    refusing(monkeypatch, "milp")
    result = psnp_opt.solve(PROBLEM, method="cpsat", cross_check=True)
    assert (result.status, result.confirmed_by) == ("optimal", None)
    assert "too large for highs" in result.notes[0] and "NOT cross-checked" in result.notes[1]


def test_a_refusal_is_an_error_only_while_no_plan_would_be_lost(monkeypatch):
    refusing(monkeypatch, "cpsat")
    with pytest.raises(InputError, match="too large"):
        psnp_opt.solve(PROBLEM, method="cpsat")
    refusing(monkeypatch, "cpsat", after=[POOR])
    result = psnp_opt.solve(PROBLEM, method="cpsat")
    assert result.status == "feasible" and "too large" in result.notes[0]


def test_an_envelope_too_large_to_prove_comes_as_an_inner_and_an_outer_one(monkeypatch):
    refusing(monkeypatch, "cpsat")
    monkeypatch.setattr("psnp_opt.models.envelope.time_cost_curve.TimeCostCurve.relax", lambda *_: None)
    result = psnp_opt.negotiate(FRONT, workers=1)
    assert result.status == "feasible" and result.envelope and result.outer_envelope


@pytest.mark.parametrize("lie", [SubproblemResult(POOR, POOR_LOSS), SubproblemResult(None, float("inf"))])
def test_a_cross_check_fails_loudly_on_a_false_proof(monkeypatch, lie):
    class Liar:
        def minimise(self, subproblem, clock):
            return lie

    real = backends.make_backend
    monkeypatch.setattr(
        backends,
        "make_backend",
        lambda name, *rest, **more: Liar() if name == "cpsat" else real(name, *rest, **more),
    )
    with pytest.raises(ProofError, match="the engines disagree: cpsat ruled out a valid plan"):
        psnp_opt.solve(PROBLEM, method="cpsat", cross_check=True)


def test_a_heuristics_bounds_and_invalid_plans_are_not_believed():
    def boastful(job):
        job.state.offer(POOR)
        job.state.offer(psnp_opt.Plan(schedule=POOR.schedule))
        job.state.bound_axis(0, POOR_LOSS, "wishful thinking")

    psnp_opt.register("boastful", boastful)
    result = psnp_opt.solve(PROBLEM, method="boastful")
    assert (result.status, result.bound, result.best.proven) == ("feasible", None, False)
    assert "an invalid plan was dropped" in result.notes[0]


def test_ctrl_c_returns_the_best_so_far_even_from_a_method_that_ignores_it():
    release = threading.Event()

    def stubborn(job):
        job.state.offer(POOR)
        _thread.interrupt_main()
        release.wait(60)

    psnp_opt.register("stubborn", stubborn)
    result = psnp_opt.solve(PROBLEM, method="stubborn")
    release.set()
    assert (result.status, result.stopped) == ("feasible", "interrupt")


def test_settings_are_typed_and_may_come_from_a_file(tmp_path):
    class Pace(Settings):
        steps: int = 1

    psnp_opt.register("paced", lambda job, settings: job.state.count(settings.steps), settings=Pace)
    (tmp_path / "pace.toml").write_text('method = "paced"\nsteps = 4\n')
    result = psnp_opt.solve(PROBLEM, settings=tmp_path / "pace.toml")
    assert (result.status, result.evaluations, result.settings) == ("unknown", 4, {"steps": 4})
    with pytest.raises(InputError, match="did you mean 'steps'"):
        psnp_opt.solve(PROBLEM, method="paced", settings={"step": 4})
    with pytest.raises(InputError, match=r"pace\.toml.*are for the method 'paced', not 'sa'"):
        psnp_opt.solve(PROBLEM, method="sa", settings=tmp_path / "pace.toml")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "cpsta"}, "did you mean 'cpsat'"),
        ({"method": "nsga2"}, "takes two or three objectives"),
        ({"method": "no.such:thing"}, "cannot load"),
        ({"method": "sa", "preset": "papre"}, "did you mean 'paper'"),
        ({"method": "cpsat", "settings": {"x": 1}}, "unknown key 'x'"),
        ({"method": "sa", "cross_check": True}, "needs a proof"),
        ({"objectives": "npv,makespan"}, "use front"),
        ({"time_limit": -1}, "time_limit: must be at least 0"),
        ({"time_limit": float("nan")}, "time_limit"),
        ({"workers": 0}, "workers: must be at least 1"),
    ],
)
def test_bad_usage_is_refused_with_the_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        psnp_opt.solve(PROBLEM, **options)
