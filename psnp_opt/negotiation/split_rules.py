"""The rules that start from the contractor's best response to a split: equitable and regret."""

from typing import TYPE_CHECKING, Any, cast

from psnp_opt.base.errors import InputError, UnsupportedError, unknown
from psnp_opt.base.records import Record
from psnp_opt.evaluation.ideals import ideal_client_saving, inequity, paid_at_start
from psnp_opt.evaluation.splits import limits_on, split_count
from psnp_opt.models.engines.checked_backend import SubproblemSolver
from psnp_opt.problem.features import (
    FORMAT_2,
    FROM_CHARGES,
    FROM_INSTANCE,
    MIN_RUN,
    PEAK_EXPOSURE,
    WORK_CALENDARS,
    Support,
)
from psnp_opt.problem.plan import Plan, Solution
from psnp_opt.results.deal import Equitable, Regret
from psnp_opt.search.job import Job, Settings
from psnp_opt.search.pareto import LowerBoundSet
from psnp_opt.solving import registry
from psnp_opt.solving.options import SolveOptions

from .deals import describe, regret_of
from .equitable import MOST_SPLITS, SPLIT_LIMITS, EquitableSearch, check_size
from .rule import Rule
from .subproblems import solve_part

if TYPE_CHECKING:  # it loads Numba
    from psnp_opt.models.dp.responses import Responses

_AUTO_EXACT_ACTIVITIES = 20
_AUTO_EXACT_SIZE = 4000  # splits × activities, up to which `auto` is exact without dynamic programming
_FEW_SPLITS = 20  # up to here, solving them is quicker than loading the dynamic programme


def _exact_settings(options: SolveOptions, rule: str, others: str = "") -> Settings:
    spec = registry.find(options.method)
    if not spec.exact:
        raise InputError(
            f"the rule {rule!r} takes the method auto, cpsat, highs{others}, not {options.method!r}"
        )
    options.settings_as(spec.load(options.preset).settings)
    return Settings()


def double_loop_settings(preset: str) -> type[Record]:
    """The settings type of the double-loop GA under `preset`."""
    from psnp_opt.heuristics.double_loop import SETTINGS

    if preset not in SETTINGS:
        raise InputError(unknown("preset", preset, SETTINGS))
    return SETTINGS[preset]


def _double_loop_takes(job: Job) -> bool:
    from psnp_opt.heuristics.double_loop import SUPPORT

    return SUPPORT["default"].covers(job.problem) and not limits_on(job.problem)


class EquitableRule(Rule):
    """The split with the least Z: exactly, or by the double-loop GA."""

    support = Support("the rule 'equitable'", FROM_INSTANCE - PEAK_EXPOSURE)
    # Its bounds take every activity as performed, and a balance that ends at the close and holds only costs.
    exact_support = Support(
        "the exact search for the equitable split", FORMAT_2 | FROM_CHARGES | MIN_RUN | WORK_CALENDARS
    )

    def __init__(self, job: Job, options: SolveOptions, regret: bool) -> None:
        super().__init__("equitable", job, options, regret)
        for name in limits_on(job.problem):
            if name not in SPLIT_LIMITS:
                raise UnsupportedError(
                    f"the rule 'equitable' does not support a limit on {name}: of those that depend on the "
                    f"split, the contractor's best response can keep only {' and '.join(SPLIT_LIMITS)}; "
                    "remove it, or use the rule nash or kalai-smorodinsky"
                )
        if ideal_client_saving(job.problem) <= 0:
            raise InputError(
                "the rule 'equitable' cannot apply: the client's ideal saving is not positive, "
                "as nothing is saved by paying late; it needs a discount rate and a price not all prepaid"
            )
        count, small = split_count(job.problem), job.instance.size <= _AUTO_EXACT_ACTIVITIES
        large = count * job.instance.size > _AUTO_EXACT_SIZE or not small
        plain = options.method == "auto" and options.preset == "default"
        for_ga = options.evaluations is not None or bool(options.settings)
        provable = self.exact_support.covers(job.problem)
        self._screens = (
            provable and plain and small and _FEW_SPLITS < count <= MOST_SPLITS and not (large and for_ga)
        )
        self._exact_options = options
        if options.method == "auto" and (not plain or not provable or (large and _double_loop_takes(job))):
            self.options = options = options.model_copy(update={"method": "ga"})
        if options.method == "ga":
            from psnp_opt.heuristics.double_loop import require_support

            require_support(job.problem, options.preset)
            self.settings = options.settings_as(double_loop_settings(options.preset))
        else:
            self.exact_support.require(job.problem, "use the method ga")
            self.settings = _exact_settings(options, "equitable", " or ga")
            check_size(job)
        self._best: tuple[Solution, float] | None = None  # with the contractor's ideal
        self._proved = False

    def solve(self) -> None:
        responses = None
        if self._screens:
            from psnp_opt.models.dp.responses import Responses

            responses = Responses.of(self.job.stage(self.job.clock.remaining / 6))
        if responses:
            self.options, self.settings = self._exact_options, Settings()
        if self.options.method == "ga":
            from psnp_opt.heuristics.double_loop import equitable

            equitable(self.main_stage(), cast(Any, self.settings), self._report)
        else:
            self._prove(responses)
        if self._proved:
            self.regret = Regret(at_least=0, at_most=0, exact=True)
        elif self._best:
            self.find_regret(self._best[0])
            if self.regret and self.regret.at_least:
                self.job.state.note("Z is that of a plan which the contractor can beat; see the regret.")

    def _prove(self, responses: "Responses | None") -> None:
        job = self.main_stage()
        job.state.activity = "the contractor's ideal"
        state = solve_part(job, paid_at_start(self.problem), self.options.method, job.clock.remaining / 2)
        known = not state.open_zones() and not any(
            map(state.bound_set.contradicted_by, state.points.tolist())
        )
        if not state.solutions:
            if known:
                job.state.bound(LowerBoundSet(job.state.resolutions, []), state.bound_source)
            return
        ideal = _positive(state.solutions[0].values["npv"])
        search = EquitableSearch(
            job, SubproblemSolver(job, self.problem, self.options.method), ideal, responses
        )
        self._proved = search.run(state.solutions[0], lambda plan: self._report(plan, ideal)) and known
        if self._proved and not self._best:  # no split that is allowed meets the limits
            job.state.bound(LowerBoundSet(job.state.resolutions, []), self.options.method)

    def _report(self, plan: Plan, ideal_npv: float) -> None:
        _positive(ideal_npv)
        if solution := self.job.state.offer(plan):
            self._best = solution, ideal_npv

    def outcome(self) -> dict[str, Any]:
        if not self._best:
            return {}
        (solution, npv), saving = self._best, ideal_client_saving(self.problem)
        z = inequity(solution.values["npv"], solution.values["client-saving"], npv, saving)
        return {
            "status": "optimal" if self._proved else "feasible",
            "solutions": (solution.model_copy(update={"proven": self._proved}),),
            "equitable": Equitable.from_dict({"z": z, "ideal-npv": npv, "ideal-client-saving": saving}),
            "deal": describe(self.problem, solution, saving, npv, self.regret),
        }


def _positive(ideal_npv: float) -> float:
    if ideal_npv <= 0:
        raise InputError(
            "the rule 'equitable' cannot apply: the contractor's ideal is not positive; with the whole price "
            f"billed at the start, its best npv found is {ideal_npv:.10g}"
        )
    return ideal_npv


class RegretRule(Rule):
    """A proposed deal, and what the contractor would gain by replanning under it."""

    support = Support("the rule 'regret'", FROM_INSTANCE)

    def __init__(self, job: Job, options: SolveOptions, proposal: Plan) -> None:
        super().__init__("regret", job, options, True)
        self.settings = _exact_settings(options, "regret")
        valued = job.state.offer(proposal)
        assert valued, "the caller has checked the plan"
        self._proposal = valued
        self._ideal: float | None = None

    def solve(self) -> None:
        job, method = self.job, self.options.method
        self.regret = regret_of(job, self._proposal, method, job.clock.remaining * 0.75)
        job.state.activity = "the contractor's ideal"
        start = Plan(schedule=(self.regret.response or self._proposal).schedule)
        state = solve_part(job, paid_at_start(self.problem), method, None, [start])
        self._ideal = state.solutions[0].values["npv"]

    def outcome(self) -> dict[str, Any]:
        regret = self.regret or Regret(at_least=0)
        deal = describe(self.problem, self._proposal, ideal_client_saving(self.problem), self._ideal, regret)
        best_response = regret.exact and not regret.at_least
        return {
            "status": "optimal" if best_response else "feasible",
            "solutions": (self._proposal,),
            "deal": deal,
        }
