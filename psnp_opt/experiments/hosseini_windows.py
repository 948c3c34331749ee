"""Hosseini et al.'s earliest and latest times.

Source: Hosseini, Hassan Pour and Roghanian (2014), A bi-objective pre-emption multi-mode resource
constrained project scheduling problem with due dates in the activities, equations 3 to 12.
They hold each activity within its critical-path window for the chosen modes. With the releases and the
precedences, that is one condition: the project ends at the length of its critical path in those modes.
It takes finish-to-start links without maximum lags.
"""

from psnp_opt.base.errors import InputError, unknown
from psnp_opt.files.reading import ProblemSource, read_problem
from psnp_opt.instance.instance import Instance
from psnp_opt.problem.features import FIXINGS, FROM_FLOWS, Support
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem

WIDTHS = ("narrow", "wide")
# Under other links, a longer mode can shorten the critical path.
_OTHER_LINKS = {f"links.{each}" for each in ("type=SS", "type=FF", "type=SF", "max_lag", "lag=none")}
SUPPORT = Support("Hosseini's time windows", FROM_FLOWS - FIXINGS - _OTHER_LINKS)


def critical_path_windows(problem: ProblemSource, width: str) -> Problem:
    """Set each activity's `release`, `latest_start` and `deadline` by the critical path method.

    Hosseini et al.'s windows depend on the chosen modes, and these fixed ones enclose them.

    Args:
        problem: A `Problem`, its file or data, or a ready problem's name.
        width: "narrow" ends the project at its critical path in the quickest modes: every plan within these
            windows is within the paper's. "wide" takes the slowest modes: every plan within the paper's
            windows is within these.

    Returns:
        The problem with windows, which its resources may make infeasible.

    Raises:
        InputError: The width is unknown, or the problem has fixings or links other than finish-to-start.
    """
    if width not in WIDTHS:
        raise InputError(unknown("width", width, WIDTHS), "windows")
    read = read_problem(problem)
    SUPPORT.require(read)
    instance, pick = Instance(read), min if width == "narrow" else max
    every = [range(len(each)) for each in instance.durations]
    end = _critical_path(instance, [each.index(pick(each)) for each in instance.durations])
    windows, data = instance.windows(end, every), read.to_dict()
    for activity, release, start, finish in zip(
        data["activities"], windows.earliest_start, windows.latest_start, windows.latest_finish, strict=True
    ):
        activity.update(release=release, latest_start=max(start, release), deadline=max(finish, release))
    return Problem.from_dict({key: value for key, value in data.items() if key != "format"})


def within_windows(instance: Instance, plan: Plan) -> bool:
    """Whether a feasible plan meets equations 3 to 12."""
    modes = [plan.schedule[each.id].mode - 1 for each in instance.problem.activities]
    return plan.end == _critical_path(instance, modes)


def _critical_path(instance: Instance, modes: list[int]) -> int:
    return max(instance.windows(modes=[[mode] for mode in modes]).earliest_finish)
