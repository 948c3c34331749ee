"""The geometry of a picture of a front, shared by the plots and the report. All of it is in values."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from psnp_opt.base.errors import InputError
from psnp_opt.outputs.credit import is_credit_front
from psnp_opt.outputs.plans import objectives_of, values_of
from psnp_opt.outputs.text import axis_title
from psnp_opt.problem.objectives import CASH, sign
from psnp_opt.problem.problem_record import FRONT_OBJECTIVES
from psnp_opt.results.deal import Segment
from psnp_opt.results.record import ResultRecord
from psnp_opt.search.pareto import Points, minimal


@dataclass(frozen=True)
class FrontView:
    """A result's points beside what is known of the true front."""

    objectives: tuple[str, ...]
    points: Points
    others: Points  # the reference's points
    others_name: str
    bound_set: Points | None  # a coordinate is infinite where it bounds nothing
    envelope: Points  # segments, by segment, end and objective
    outer_envelope: Points
    bargain: tuple[float, ...] | None

    @property
    def signs(self) -> Points:
        return np.array([sign(name) for name in self.objectives], dtype=float)

    def title(self, axis: int) -> str:
        name = self.objectives[axis]
        return "peak-debt: the credit needed" if self.credit and name == "peak-debt" else axis_title(name)

    @property
    def credit(self) -> bool:
        return is_credit_front(self.objectives)

    def credit_curve(self) -> Points:
        """The best NPV under each credit limit, as the (peak debt, npv) vertices of a step line."""
        if not self.credit:
            return np.empty((0, 2))
        axes = [self.objectives.index("peak-debt"), self.objectives.index("npv")]
        steps = minimal(self.points[:, axes] * [1, -1]) * [1, -1]
        debts = [*steps[:, 0].repeat(2)[1:], self.limits()[axes[0], 1]]
        return np.column_stack([debts, steps[:, 1].repeat(2)])

    def whole(self, axis: int) -> bool:
        """Whether the objective takes only whole values here, so that ticks between them would mislead."""
        return self.objectives[axis] not in CASH and not (self.points[:, axis] % 1).any()

    def limits(self) -> Points:
        """The low and high end of each axis. A weak bound may not squeeze the points into a corner."""
        size = len(self.objectives)
        shown = np.concatenate([self.points, self.others, self.envelope.reshape(-1, size)])
        low, high = shown.min(axis=0), shown.max(axis=0)
        span = np.where(high - low > 1e-9 * abs(high), high - low, np.maximum(0.2 * abs(high), 4.0))
        bounds = self.outer_envelope.reshape(-1, size)
        if self.bound_set is not None:
            bounds = np.concatenate([bounds, np.where(np.isfinite(self.bound_set), self.bound_set, low)])
        reach = np.concatenate([shown, bounds.clip(low - span, high + span)])
        low = np.where(self.signs > 0, reach.min(axis=0), low)
        high = np.where(self.signs < 0, reach.max(axis=0), high)
        margin = np.maximum(0.06 * (high - low), (span - (high - low)) / 2)
        return np.column_stack([low - margin, high + margin])

    def excluded(self, across: int, up: int) -> Points:
        """The region where no plan can lie, seen along two objectives, as a polygon inside `limits`.

        All but its last three vertices are the bound's staircase. It is empty if nothing is bounded there.
        """
        if self.bound_set is None or not len(self.bound_set):
            return np.empty((0, 2))
        signs = self.signs[[across, up]]
        best, worst = np.sort(self.limits()[[across, up]] * signs[:, None], axis=1).T
        steps = minimal((self.bound_set[:, [across, up]] * signs).clip(best, worst))
        if (steps[0] == best).all():
            return np.empty((0, 2))
        outline = [(steps[0, 0], worst[1])]
        for (x, y), (following, _) in pairwise([*steps, worst]):
            outline += [(x, y), (following, y)]
        outline += [(worst[0], best[1]), (best[0], best[1]), (best[0], worst[1])]
        polygon: Points = np.array(outline) * signs
        return polygon


def front_view(result: ResultRecord, reference: ResultRecord | None = None) -> FrontView:
    """The view of `result`. Bounds come from `reference` where there is one, else from the result itself."""
    objectives = objectives_of(result)
    if len(objectives) < 2:
        raise InputError(f"a front needs two or three objectives, and this result has only {objectives[0]}")
    if result.lexicographic or len(objectives) > FRONT_OBJECTIVES:
        raise InputError("a lexicographic result is one plan, and has no front to draw")
    known = result if reference is None else reference
    check_comparable(result, known)
    order = [objectives_of(known).index(name) for name in objectives]
    bound_set = None
    complete = known.status == "optimal" and not (known.rule or known.lexicographic or known.epsilons)
    divisible = known if known.envelope else result  # an envelope takes the place of the bound set
    if complete and not divisible.envelope:
        bound_set = points_of(known)[:, order]
    elif known.bound_set and not divisible.envelope:
        bounds = np.array(known.bound_set, dtype=float)[:, order]
        bound_set = np.where(np.isnan(bounds), [-sign(name) * np.inf for name in objectives], bounds)
    points = points_of(result)
    others = points_of(known)[:, order] if reference else points[:0]
    if not complete:  # a certificate's reference starts from the result's own points
        own = set(map(tuple, points))
        others = others[np.array([tuple(each) not in own for each in others], dtype=bool)]
    return FrontView(
        objectives,
        points,
        others,
        "Exact front" if complete else "Other known points",
        bound_set,
        _segments(divisible.envelope, objectives),
        _segments(divisible.outer_envelope, objectives),
        result.bargain.point[:: _direction(objectives)] if result.bargain and len(objectives) == 2 else None,
    )


def check_comparable(result: ResultRecord, reference: ResultRecord) -> None:
    """Refuse a reference that answers another question."""
    if result.fingerprint and reference.fingerprint and result.fingerprint != reference.fingerprint:
        raise InputError("the reference answers another problem: the fingerprints differ")
    ours, theirs = objectives_of(result), objectives_of(reference)
    if set(ours) != set(theirs):
        raise InputError(f"the reference has the objectives {', '.join(theirs)}, not {', '.join(ours)}")


def points_of(result: ResultRecord) -> Points:
    rows = [values_of(result, number) for number in range(1, len(result.solutions) + 1)]
    return np.array(rows, dtype=float).reshape(-1, len(objectives_of(result)))


def _segments(segments: tuple[Segment, ...] | None, objectives: tuple[str, ...]) -> Points:
    if not segments or len(objectives) != 2:
        return np.empty((0, 2, len(objectives)))
    return np.array(segments, dtype=float)[:, :, :: _direction(objectives)]


def _direction(objectives: tuple[str, ...]) -> int:
    """A negotiation's points are stored as (client, npv), whatever the order of the objectives."""
    return -1 if objectives[0] == "npv" else 1
