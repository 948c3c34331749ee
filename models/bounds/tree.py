"""Best-first branch and bound, in each cell of the objective space at once."""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from psnp_opt.core.cash import balances
from psnp_opt.core.job import Job
from psnp_opt.core.pareto import Outer, Points

from .branching import Brancher, Side
from .cells import Cells
from .outline import Floats
from .relaxation import Question, Region, Relaxation
from .solver import Cut, Solver, Start

_MOST_FLOORS = 4_000_000  # nodes times cells
_MOST_NODES = 50_000
_START_BYTES = 150_000_000
T = dict(near=0.12, steps=100, rho=0.05, most=8, least=2, root=0.01, patience=1e10, polish=0)


@dataclass
class Node:
    """A region, the cuts that hold in it, and the places in the objective space where it was solved."""

    region: Region
    cuts: list[Cut]
    side: Side | None = None  # how it came about, until its first solve
    start: Start | None = None
    solved: list[tuple[Floats, list[Side]]] = field(default_factory=list)  # with the split advised there


class Tree:
    """Raises the board's outer bound. Plans that the relaxation leaves out lie above `beyond`."""

    def __init__(self, job: Job, relaxation: Relaxation, beyond: Points) -> None:
        self._job, self._relaxation, self._beyond = job, relaxation, beyond
        self._brancher, self._random = Brancher(relaxation), np.random.default_rng(job.seed)
        resolutions = job.board.resolutions
        self._axis = min(range(len(resolutions)), key=lambda k: resolutions[k].on_grid)
        self._nodes = [Node(Region(relaxation.formulation.ends), [])]
        self._kept: deque[Node] = deque()  # those that hold a start, oldest first
        self._latest = relaxation.cold_start()
        self._worst = np.array(job.board.outer.ideal)  # the highest losses seen at the root
        self._source, self._packed, self._effort = "minimum cut", False, 0
        self._lay_cells()

    def run(self, branching: bool) -> None:
        """Work until nothing is left to gain, or gains have dried up, or time is up."""
        self._solve_root()
        checkpoint, gap = max(self._effort, T["patience"]), math.inf
        while not self._job.clock.expired and self._job.board.open_zones():
            gaps = self._gaps(branching)
            if not gaps.any():
                break
            if self._effort > checkpoint:
                if (gap_now := float(gaps.sum())) > 0.98 * gap:
                    break
                checkpoint, gap = 2 * self._effort, gap_now
            for cell in self._random.choice(len(gaps), 1 + len(self._nodes) // 50 % 20, p=gaps / gaps.sum()):
                self._work_on(int(cell), branching)
            self._post()

    def _solve_root(self) -> None:
        """Each objective alone, the main one last: by minimum cut, with resources, and then with sets."""
        root, size = self._nodes[0], len(self._worst)
        starts = dict.fromkeys(sorted(range(size), key=lambda k: k == self._axis), self._latest)
        for self._packed in (False, True):
            for axis in starts:
                if self._job.clock.expired or not self._job.board.open_zones():
                    return
                if self._packed and not self._relaxation.packs:
                    return
                question = Question(axis, np.full(size, math.inf), self._debt(np.full(size, math.inf)))
                solver = self._relaxation.solver(root.region, question, starts[axis], self._packed)
                if solver is None:
                    self._add(0, Cut(np.zeros(size), math.inf))
                    self._post()
                    return
                if self._packed:
                    solver.seed_sets(self._job.clock)
                else:
                    self._source = "minimum cut"
                    self._add(0, *solver.cuts(self._job.clock, polish=True))
                    self._post()
                self._source = "linear relaxation" + " with feasible sets" * self._packed
                ceiling = self._job.board.points[:, axis].min(initial=math.inf)
                self._converge(
                    0, solver, question, ceiling - 0.9 * self._job.board.resolutions[axis].tolerance
                )
                self._keep(root, solver.start())
                starts[axis], self._worst = self._latest, np.maximum(self._worst, solver.losses)

    def _lay_cells(self) -> None:
        board = self._job.board
        self._cells = Cells(board.resolutions, self._axis, *self._extent())
        self._floors = np.full((max(16, 2 * len(self._nodes)), len(self._cells.size)), math.inf)
        for k, node in enumerate(self._nodes):
            self._floors[k] = self._cells.floors(node.cuts)
        self._stuck = np.zeros(len(self._cells.size), dtype=bool)

    def _extent(self) -> tuple[Floats, Floats]:
        points, ideal = self._job.board.points, np.array(self._job.board.outer.ideal)
        ideal = np.where(np.isfinite(ideal), ideal, self._worst)
        worst = points.max(axis=0) if len(points) > 2 else np.vstack([points, self._worst]).max(axis=0)
        return ideal, np.maximum(worst, ideal)

    def _refit_cells(self) -> None:
        ideal, nadir = self._extent()
        moved = np.abs(nadir - self._cells.nadir) + np.abs(ideal - self._cells.ideal) > 0.1 * (nadir - ideal)
        if np.delete(moved, self._axis).any():
            self._lay_cells()

    def _gaps(self, branching: bool) -> Floats:
        """By cell, the volume between the bound and the plans, where more work can shrink it."""
        self._refit_cells()
        cells, board = self._cells, self._job.board
        floors, self._ceilings = self._floors[: len(self._nodes)].min(axis=0), cells.ceilings(board.points)
        alive = (floors < self._ceilings) & ~self._stuck
        span = max(cells.nadir[self._axis] - cells.ideal[self._axis], board.resolutions[self._axis].step)
        tops = np.minimum(self._ceilings, cells.nadir[self._axis] + span / 10)
        return np.asarray(alive * cells.size * np.clip(tops - floors, span * 1e-3, 1e300))

    def _work_on(self, cell: int, branching: bool) -> None:
        """Solve the cell's lowest node there, or split it if that was done."""
        k = int(self._floors[: len(self._nodes), cell].argmin())
        node, place = self._nodes[k], self._cells.place[cell]
        if self._job.clock.expired or self._floors[k, cell] >= self._ceilings[cell]:
            return
        distances = [np.abs(where - place).max() for where, _ in node.solved]
        distance = min(distances, default=math.inf)
        if distance > T["near"] or (distance > 0 and not node.solved[distances.index(distance)][1]):
            self._solve(k, cell)
            return
        sides = node.solved[distances.index(distance)][1]
        if not (sides and branching) or len(self._nodes) >= min(
            _MOST_NODES, _MOST_FLOORS // len(self._stuck)
        ):
            self._stuck[cell] = True
            return
        self._source = "branch and bound on the linear relaxation"
        if len(self._nodes) == len(self._floors):
            self._floors = np.vstack([self._floors, self._floors])
        self._floors[len(self._nodes)] = self._floors[k]
        children = [Node(side.region, list(node.cuts), side) for side in sides]
        self._nodes[k] = children[0]
        self._nodes.append(children[1])
        for child in children if node.start else ():
            self._keep(child, node.start)
        node.start = None

    def _solve(self, k: int, cell: int) -> None:
        node, limits, ceiling = self._nodes[k], self._cells.limits(cell), self._ceilings[cell]
        question, before = Question(self._axis, limits, self._debt(limits)), self._floors[k, cell]
        solver = self._relaxation.solver(node.region, question, node.start or self._latest, self._packed)
        if solver is None:
            self._add(k, Cut(np.zeros(len(limits)), math.inf))
            node.start = None
        else:
            weights = self._converge(k, solver, question, ceiling)
            gap = ceiling - self._floors[k, cell]
            gap = gap if gap < math.inf else 0.05 * abs(self._floors[k, cell])
            sides = self._brancher.split(node.region, solver.point, question, weights, gap) if gap > 0 else []
            if gap > 0 and not sides:
                self._converge(k, solver, question, ceiling, thoroughly=True)
            node.solved.append((self._cells.place[cell], sides))
            self._keep(node, solver.start())
        if (
            node.side
            and node.side.distance
            and math.isfinite(gain := min(ceiling, self._floors[k, cell]) - before)
        ):
            self._brancher.learn(node.side, gain)
        node.side = None

    def _converge(
        self, k: int, solver: Solver, question: Question, ceiling: float, thoroughly: bool = False
    ) -> Floats:
        """Advance until the bound reaches `ceiling`, or the error is small beside what the bound lacks."""
        clock, at_root = self._job.clock, len(self._nodes) == 1
        resolution, limits = (
            self._job.board.resolutions[question.axis],
            np.nan_to_num(question.limits, posinf=0.0),
        )
        best, level, calm = None, -math.inf, 0
        rounds = 100 if at_root else 30 if thoroughly else T["most"]
        for turn in range(rounds):
            solver.advance(2 * T["steps"] if at_root else T["steps"], clock)
            cut, *emptiness = solver.cuts(
                clock, polish=bool(T["polish"]) or ((at_root or thoroughly) and turn % 10 == 9)
            )
            if cut.level - cut.weights @ limits > level:
                best, level = cut, cut.level - cut.weights @ limits
                if at_root:
                    self._add(k, cut)
                    self._post()
            self._add(k, *emptiness)
            if clock.expired or emptiness or resolution.round_up(level) >= ceiling:
                break
            lack = min(ceiling - level, 0.1 * abs(level) + resolution.step * 10)
            error = abs(cut.weights @ (solver.losses - limits) - level) + abs(
                cut.weights @ (solver.losses - limits) - solver.losses[question.axis]
            )
            calm = calm + 1 if error <= (T["root"] if at_root or thoroughly else T["rho"]) * lack else 0
            if calm >= (3 if at_root or thoroughly else 1) and turn + 1 >= T["least"]:
                break
        self._add(k, best or cut)
        self._effort += solver.effort + 1_000_000 * (turn + 4)
        self.solves = getattr(self, "solves", 0) + 1
        self.turns = getattr(self, "turns", 0) + turn + 1
        return cut.weights

    def _add(self, k: int, *cuts: Cut) -> None:
        """Cuts on the main axis that raise no floor are not worth their memory."""
        for cut in cuts:
            floors = self._cells.floors([cut])
            if (floors > self._floors[k]).any() or not cut.weights[self._axis]:
                self._nodes[k].cuts.append(cut)
                self._floors[k] = np.maximum(self._floors[k], floors)

    def _keep(self, node: Node, start: Start) -> None:
        node.start = self._latest = start
        self._kept.append(node)
        if len(self._kept) * start.size > _START_BYTES:
            self._kept.popleft().start = None

    def _debt(self, limits: Floats) -> tuple[int, ...]:
        """When the best plan within `limits` is in debt: the choice that makes the estimate exact for it."""
        problem, board = self._job.problem, self._job.board
        if not (problem.contract.borrows and "npv" in problem.objectives and (solutions := board.solutions)):
            return ()
        best = min(solutions, key=lambda s: ((board.losses(s) > limits).any(), board.losses(s)[self._axis]))
        return tuple(time for time, balance in enumerate(balances(problem, best)) if balance < 0)

    def _post(self) -> None:
        board = self._job.board
        corners = self._cells.corners(self._floors[: len(self._nodes)].min(axis=0))
        if len(self._nodes) == 1:
            for weights, level in self._nodes[0].cuts:
                if np.count_nonzero(weights) == 1 and (axis := int(weights.argmax())) != self._axis:
                    corners[:, axis] = np.maximum(
                        corners[:, axis], board.resolutions[axis].round_up(level / weights[axis])
                    )
        board.bound(Outer.above(board.resolutions, np.vstack([corners, self._beyond]).tolist()), self._source)
