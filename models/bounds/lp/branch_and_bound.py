"""Best-first branch and bound on the LP relaxation, for all cells of the objective space at once.

Each node keeps half-spaces that hold for all its plans. They form a lower bound set in the sense of Ehrgott
and Gandibleux (2007), "Bound sets for biobjective combinatorial optimization problems", Computers &
Operations Research 34.
It takes the problems that `time_indexed` takes.
"""

import math
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from psnp_opt.instance.mode_arrays import Floats
from psnp_opt.instance.objective_tables import periods_in_debt
from psnp_opt.search.clock import OutOfTime
from psnp_opt.search.job import Job
from psnp_opt.search.pareto import LowerBoundSet, Points

from .branching import Branch, Brancher
from .convergence import ASSUMED_GAP, CAREFUL, QUICK, THOROUGH, ConvergenceRule, converge
from .objective_grid import NEARLY, ObjectiveGrid
from .pdhg import Cut, PdhgSolver, WarmStart
from .relaxation import LpRelaxation, NodeDomain, NodeSubproblem
from .rounding import nearest_plan

_MAX_NODE_CELLS = 4_000_000  # nodes times cells, whose bounds take 32 MB and are searched at each step
_LEAST_CELLS = 100  # that a node counts for there, since it also holds its domain and cuts
_START_BYTES = 150_000_000  # for the warm starts of the latest nodes; an older node borrows the newest

# The search gives way to other methods once doubling the solves has left this share of the gap. It is first
# judged when each activity could have been branched on a few times.
_STALLED = 0.98
_FIRST_SOLVES_PER_ACTIVITY = 10
_MOST_FIRST_SOLVES = 300

# Finding the gaps takes longer as the tree grows, so ever more cells are drawn from them at once.
_SOLVES_PER_DRAW = 50
_MOST_DRAWS = 20

_NEAR = 0.12  # of the range: the cut of a solve this near to a cell is about as good as its own would be
_MOVED = 0.1  # of the range: the cells are laid out again once an end of the front has moved so far
_BEYOND_NADIR = 0.1  # of the range: the depth that counts for a cell without a plan, past the worst value
_LEAST_DEPTH = 1e-3  # of the range, so that a cell that is nearly closed is still drawn
_BRIEF_ROOT = THOROUGH._replace(rounds=THOROUGH.rounds // 4)  # where other solves of the root will follow
_POSTING_SHARE = 0.05  # of the time; merging two bound sets of a front is slow


class NodeSolve(NamedTuple):
    """A solve of a node: its cell, the objective values of its LP solution, and how to branch."""

    cell: int
    obj_values: Floats
    branches: list[Branch]


@dataclass
class Node:
    """A domain, the cuts that hold in it, and its solves so far."""

    domain: NodeDomain
    cuts: list[Cut]
    start: WarmStart | None = None
    solves: list[NodeSolve] = field(default_factory=list)


class BranchAndBound:
    """Raises the job's lower bound set. `beyond` bounds the plans that the relaxation leaves out.

    Only a `final` search branches. Any other solves the root, before a finer relaxation takes over.
    """

    def __init__(self, job: Job, relaxation: LpRelaxation, beyond: Points, *, final: bool) -> None:
        self._job, self._relaxation, self._beyond, self._final = job, relaxation, beyond, final
        self._brancher, self._random = Brancher(relaxation), np.random.default_rng(job.seed)
        resolutions = job.state.resolutions
        # The cells divide the other objectives, and lose nothing on one that is on a grid.
        self._axis = min(range(len(resolutions)), key=lambda k: resolutions[k].on_grid)
        self._nodes = [Node(NodeDomain(relaxation.lp.makespans), [])]
        self._kept: deque[Node] = deque()  # those that hold a start, oldest first
        self._latest = relaxation.cold_start()
        self._known = np.nan_to_num(job.state.bound_set.ideal, posinf=0.0)  # a bound on each objective
        self._worst = self._known  # the worst values seen at the root
        self._source, self._with_sets, self._solve_count = "linear relaxation", False, 0
        self._ideal = np.full(len(resolutions), -math.inf)  # of the relaxation's plans
        self._posted, self._next_post = np.empty((0, 0)), 0.0
        self._make_cells()

    def run(self) -> None:
        """Search until the gap is closed, doubling the solves has hardly narrowed it, or time is up."""
        self._solve_root()
        self._post(last=True)
        if not self._final and len(self._ideal) == 1:
            return
        with suppress(OutOfTime):
            self._search()
        self._post(last=True)

    def _search(self) -> None:
        checkpoint = min(_MOST_FIRST_SOLVES, _FIRST_SOLVES_PER_ACTIVITY * self._job.instance.size)
        gap_at_checkpoint = math.inf
        while self._unfinished():
            gaps = self._gaps()
            gap = gaps.sum()
            if not gap:
                return
            if self._solve_count > checkpoint:
                if gap > _STALLED * gap_at_checkpoint:
                    return
                checkpoint, gap_at_checkpoint = 2 * self._solve_count, gap
            draws = min(_MOST_DRAWS, 1 + self._solve_count // _SOLVES_PER_DRAW)
            for cell in self._random.choice(len(gaps), draws, p=gaps / gap):
                self._work_on(int(cell))
            self._post()

    def _unfinished(self) -> bool:
        return not self._job.clock.expired and bool(self._job.state.open_zones())

    def _solve_root(self) -> None:
        """Each objective alone, the main one last: without feasible sets, and then with them."""
        axes = sorted(range(len(self._worst)), key=lambda k: k == self._axis)
        starts = dict.fromkeys(axes, self._latest)
        passes = [False]
        if self._relaxation.has_sets:
            passes.append(True)
        for with_sets in passes:
            self._with_sets = with_sets
            for axis in axes:
                if self._unfinished():
                    self._solve_alone(axis, starts[axis])
                    starts[axis] = self._latest

    def _solve_alone(self, axis: int, start: WarmStart) -> None:
        state, clock, root = self._job.state, self._job.clock, self._nodes[0]
        epsilons, resolution = np.full(len(self._worst), math.inf), state.resolutions[axis]
        subproblem = NodeSubproblem(axis, epsilons, self._indebted(epsilons))
        solver = self._relaxation.solver(root.domain, subproblem, start, self._with_sets)
        if solver is None:
            self._post_alone(axis, Cut(np.zeros(len(epsilons)), math.inf))
            return
        if self._with_sets:
            solver.seed_sets(clock)
            self._source = "linear relaxation with feasible sets"
        cutoff = state.points[:, axis].min(initial=math.inf) - NEARLY * resolution.tolerance
        rule = THOROUGH if self._final and len(epsilons) == 1 else _BRIEF_ROOT
        for cut in converge(solver, subproblem, cutoff, resolution, rule, clock):
            self._post_alone(axis, cut)
        self._keep(root, solver.start())
        self._worst = np.maximum(self._worst, solver.obj_values)

    def _post_alone(self, axis: int, *cuts: Cut) -> None:
        for cut in cuts:
            self._ideal[axis] = max(self._ideal[axis], cut.bound)
            self._add(0, cut)
        self._post()

    def _make_cells(self) -> None:
        state = self._job.state
        self._cells = ObjectiveGrid(state.resolutions, self._axis, *self._extent())
        # By node and cell, with room for more nodes.
        self._bounds = np.full((2 * len(self._nodes), len(self._cells.size)), math.inf)
        for k, node in enumerate(self._nodes):
            self._bounds[k] = self._cells.bounds(node.cuts)
            node.solves = []
        self._cutoffs = self._cells.cutoffs(state.points)
        self._exhausted = np.zeros(len(self._cells.size), dtype=bool)

    @property
    def _node_bounds(self) -> Floats:
        """By node and cell."""
        return self._bounds[: len(self._nodes)]

    def _extent(self) -> tuple[Floats, Floats]:
        """The ideal point and an estimate of the nadir."""
        points, ideal = self._job.state.points, np.array(self._job.state.bound_set.ideal)
        self._known = ideal = np.where(np.isfinite(ideal), ideal, self._known)
        if len(points) <= 2:  # too few to show where the front ends
            points = np.vstack([points, self._worst])
        return ideal, np.maximum(points.max(axis=0), ideal)

    def _refit_cells(self) -> None:
        ideal, nadir = self._extent()
        movement = np.abs(nadir - self._cells.nadir) + np.abs(ideal - self._cells.ideal)
        if np.delete(movement > _MOVED * (nadir - ideal), self._axis).any():
            self._make_cells()

    def _gaps(self) -> Floats:
        """By cell, the volume between the bound and the plans, where more work can shrink it."""
        self._refit_cells()
        cells, state, axis = self._cells, self._job.state, self._axis
        self._cutoffs = cells.cutoffs(state.points)
        bounds = np.maximum(self._node_bounds.min(axis=0), cells.bounds_of(state.bound_set.points))
        span = max(cells.nadir[axis] - cells.ideal[axis], state.resolutions[axis].step)
        tops = np.minimum(self._cutoffs, cells.nadir[axis] + _BEYOND_NADIR * span)
        depths = np.clip(tops - bounds, _LEAST_DEPTH * span, 1e300)  # finite even where there is no bound
        alive = (bounds < self._cutoffs) & ~self._exhausted
        return np.where(alive, cells.size * depths, 0.0)

    def _work_on(self, cell: int) -> None:
        """Solve the cell's lowest node there, or split it if that was done."""
        k = int(self._node_bounds[:, cell].argmin())
        bound = self._bounds[k, cell]
        if self._job.clock.expired or bound >= self._cutoffs[cell]:
            return
        solves = self._nodes[k].solves
        nearest = min(solves, key=lambda solve: self._cells.distance(solve.cell, cell), default=None)
        has_room = len(self._nodes) * max(_LEAST_CELLS, len(self._exhausted)) < _MAX_NODE_CELLS
        if nearest is None or self._too_far(nearest, cell, bound):
            self._solve(k, cell)
        elif nearest.branches and self._final and has_room:
            self._split(k, nearest)
        else:
            self._exhausted[cell] = True

    def _split(self, k: int, solve: NodeSolve) -> None:
        """Branch, and solve both children in the cell of `solve`, so that their gains are comparable."""
        self._source = "branch and bound on the linear relaxation"
        parent, before = self._nodes[k], self._bounds[k, solve.cell]
        one, other = (Node(branch.domain, list(parent.cuts), parent.start) for branch in solve.branches)
        parent.start = None
        # One child takes its parent's place, and the other a new one.
        new = len(self._nodes)
        if new == len(self._bounds):
            self._bounds = np.vstack([self._bounds, self._bounds])
        self._bounds[new] = self._bounds[k]
        self._nodes[k] = one
        self._nodes.append(other)
        for place, branch in zip((k, new), solve.branches, strict=True):
            self._solve(place, solve.cell)
            after = min(self._bounds[place, solve.cell], self._cutoffs[solve.cell])
            if before <= after < math.inf:
                self._brancher.learn(branch, after - before)

    def _too_far(self, solve: NodeSolve, cell: int, bound: float) -> bool:
        """Whether a solve in this cell could tell more than `solve` did."""
        distance = self._cells.distance(solve.cell, cell)
        if solve.branches:
            return bool(distance > _NEAR)
        reach = self._cells.epsilons(cell)
        reach[self._axis] = bound + self._job.state.resolutions[self._axis].step
        return bool(distance and (solve.obj_values > reach).any())

    def _solve(self, k: int, cell: int) -> None:
        node, epsilons, cutoff = self._nodes[k], self._cells.epsilons(cell), self._cutoffs[cell]
        subproblem = NodeSubproblem(self._axis, epsilons, self._indebted(epsilons))
        solver = self._relaxation.solver(node.domain, subproblem, node.start or self._latest, self._with_sets)
        self._solve_count += 1
        if solver is None:
            self._add(k, Cut(np.zeros(len(epsilons)), math.inf))
            node.start = None
        else:
            self._converge(k, solver, subproblem, cutoff, CAREFUL if len(self._nodes) == 1 else QUICK)
            branches = self._branches(k, cell, solver, subproblem)
            if branches == []:  # integral but not pruned, which a more accurate solve may mend
                self._converge(k, solver, subproblem, cutoff, CAREFUL)
                branches = self._branches(k, cell, solver, subproblem)
            self._offer_rounded(solver.point)
            if branches is not None:
                node.solves.append(NodeSolve(cell, solver.obj_values, branches))
            self._keep(node, solver.start())

    def _offer_rounded(self, point: Floats) -> None:
        if self._job.clock.expired:
            return
        if plan := nearest_plan(self._relaxation.lp, point):
            self._job.state.offer(plan)

    def _converge(
        self, k: int, solver: PdhgSolver, subproblem: NodeSubproblem, cutoff: float, rule: ConvergenceRule
    ) -> None:
        resolution = self._job.state.resolutions[self._axis]
        cuts = list(converge(solver, subproblem, cutoff, resolution, rule, self._job.clock))
        self._add(k, *reversed(cuts[-2:]))  # the best, and the one before or a proof that the cell is empty

    def _branches(
        self, k: int, cell: int, solver: PdhgSolver, subproblem: NodeSubproblem
    ) -> list[Branch] | None:
        """The node's branches, if it has any; None if it is pruned in this cell, or time is up."""
        bound, cutoff = self._bounds[k, cell], self._cutoffs[cell]
        if bound >= cutoff or self._job.clock.expired:
            return None
        gap = cutoff - bound if cutoff < math.inf else ASSUMED_GAP * abs(bound)
        return self._brancher.split(self._nodes[k].domain, solver.point, subproblem, solver.weights, gap)

    def _add(self, k: int, *cuts: Cut) -> None:
        """Add cuts to node `k`. One on the main axis is kept only if it raises the bound in some cell."""
        for cut in cuts:
            bounds = self._cells.bounds([cut])
            if (bounds > self._bounds[k]).any() or not cut.weights[self._axis]:
                self._nodes[k].cuts.append(cut)
                self._bounds[k] = np.maximum(self._bounds[k], bounds)

    def _keep(self, node: Node, start: WarmStart) -> None:
        node.start = self._latest = start
        self._kept.append(node)
        if len(self._kept) * start.size > _START_BYTES:
            self._kept.popleft().start = None

    def _indebted(self, epsilons: Floats) -> tuple[int, ...]:
        """The periods in which the incumbent within `epsilons` is in debt."""
        problem, state = self._job.problem, self._job.state
        solutions = state.solutions
        if not (problem.contract.borrows and solutions):
            return ()
        within = [each for each in solutions if (state.obj_values(each) <= epsilons).all()]
        best = min(within or solutions, key=lambda each: state.obj_values(each)[self._axis])
        return periods_in_debt(problem, best)

    def _post(self, last: bool = False) -> None:
        """Post the bound set, if it is the `last` or is due."""
        state, began = self._job.state, self._job.clock.elapsed
        if began < self._next_post and not last:
            return
        bound_points = np.maximum(self._cells.bound_points(self._node_bounds.min(axis=0)), self._ideal)
        bound_set = LowerBoundSet.above(state.resolutions, np.vstack([bound_points, self._beyond]).tolist())
        if np.array_equal(bound_set.points, self._posted):
            return
        state.bound(bound_set, self._source)
        self._posted = bound_set.points
        if len(bound_set.points) > 1:
            self._next_post = began + (self._job.clock.elapsed - began) / _POSTING_SHARE
