"""Our NSGA-II beside pymoo's, on one thread: evaluations per second, and hypervolume at equal time.

    python benchmarks/pymoo_peer.py BENCH_FOLDER [--seconds 2] [--seeds 1] [--only speed|quality]

pymoo gets random keys with its own operators, a plain-Python serial decoder that interrupts preemptive
work, and the constraints as violations. It is credited with every nondominated plan that it ever met,
found after its time is up. All plans are valued by the evaluator.
"""

import argparse
import math
import time
from pathlib import Path

import moocore
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem as PymooProblem
from pymoo.optimize import minimize

import psnp_opt
from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.instance.instance import Instance
from psnp_opt.problem.objectives import sign
from psnp_opt.problem.plan import segments_of

POPULATION = 100


class Keys(PymooProblem):
    """A priority and a mode for each activity, then an event for each share, all as numbers in [0, 1)."""

    def __init__(self, problem):
        self.problem, self.instance = problem, Instance(problem)
        instance, contract = self.instance, problem.contract
        plain = all(link.type == "FS" and not link.lag for link in problem.links)
        if not plain or contract.costs_paid != "start" or contract.holding_rate or contract.borrows:
            raise SystemExit(
                f"the peer's decoder does not cover the terms of {problem.name or 'this problem'}"
            )
        self.successors = [[arc.target for arc in arcs] for arcs in instance.outgoing]
        self.predecessors = [len(arcs) for arcs in instance.incoming]
        self.needs = [
            [
                [(r, each.demand[i][m]) for r, each in enumerate(instance.renewables) if each.demand[i][m]]
                for m in range(len(durations))
            ]
            for i, durations in enumerate(instance.durations)
        ]
        self.horizon = max(each.release for each in problem.activities) + sum(map(max, instance.durations))
        self.discount = [problem.timing.discount(t) for t in range(self.horizon + 1)]
        self.events = [instance.events[event] for event in problem.payment_events]
        self.seen = []
        keys = 2 * instance.size + (contract.payment.shares if self.events else 0)
        super().__init__(n_var=keys, n_obj=2, n_ieq_constr=1, xl=0.0, xu=1 - 1e-9)

    def decode(self, keys):
        """Each activity's mode and working periods, and each share's event."""
        instance, activities, size = self.instance, self.problem.activities, self.instance.size
        modes = [each[int(key * len(each))] for each, key in zip(instance.modes, keys[size:], strict=False)]
        free = [[each.capacity[0]] * self.horizon for each in instance.renewables]
        ready, waiting = [each.release for each in activities], self.predecessors.copy()
        eligible, periods = [i for i in range(size) if not waiting[i]], [None] * size
        while eligible:
            i = min(eligible, key=keys.__getitem__)
            eligible.remove(i)
            needs, duration, preemptive = (
                self.needs[i][modes[i]],
                instance.durations[i][modes[i]],
                activities[i].preemptive,
            )
            worked, period = [], ready[i]
            while len(worked) < duration:
                for r, amount in needs:
                    if free[r][period] < amount:
                        worked = worked if preemptive else []
                        break
                else:
                    worked.append(period)
                period += 1
            for r, amount in needs:
                for each in worked:
                    free[r][each] -= amount
            periods[i] = worked
            for successor in self.successors[i]:
                ready[successor] = max(ready[successor], period)
                waiting[successor] -= 1
                if not waiting[successor]:
                    eligible.append(successor)
        return modes, periods, [int(key * len(self.events)) for key in keys[2 * size :]]

    def score(self, keys):
        """The two objectives in minimisation sense, and the violation."""
        modes, periods, shares = self.decode(keys)
        contract, discount = self.problem.contract, self.discount
        finish = [worked[-1] + 1 for worked in periods]
        end, received = max(finish), contract.payment.prepay * contract.payment.price
        spent = tardiness = 0.0
        for i, activity in enumerate(self.problem.activities):
            received += activity.income * discount[finish[i]]
            spent += activity.modes[modes[i]].cost * discount[periods[i][0]]
            if activity.due is not None and finish[i] > activity.due:
                tardiness += activity.weight * (finish[i] - activity.due)
        times = (max([finish[i] for i in self.events[event]], default=0) for event in shares)
        received += contract.payment.share_amount * sum(discount[t] for t in times)
        violation = max(0, end - self.instance.deadline)
        for resource in self.instance.nonrenewables:
            violation += max(
                0, sum(resource.demand[i][m] for i, m in enumerate(modes)) - resource.capacity[0]
            )
        client = contract.client_revenue * discount[end] - received
        obj_values = {"npv": spent - received, "client-npv": -client, "tardiness": tardiness}
        return [*(obj_values[name] for name in self.problem.objectives), violation]

    def _evaluate(self, x, out, *_, **__):
        scores = np.array([self.score(keys) for keys in x.tolist()])
        out["F"], out["G"] = scores[:, :2], scores[:, 2:]
        self.seen.append((x, scores))

    def front(self):
        """The values of all nondominated feasible plans met, which the evaluator must confirm."""
        keys, scores = (np.concatenate(each) for each in zip(*self.seen, strict=True))
        feasible = scores[:, 2] == 0
        keys, obj_values, points = keys[feasible], scores[feasible, :2], []
        for k in np.flatnonzero(moocore.is_nondominated(obj_values)) if len(obj_values) else ():
            modes, periods, events = self.decode(keys[k].tolist())
            shares = {name: events.count(e) for e, name in enumerate(self.problem.payment_events)}
            found = evaluate(self.problem, self.instance.plan(modes, list(map(segments_of, periods)), shares))
            points.append(tuple(found.values.values()))
            if not found.valid or not np.allclose(minimised(self.problem, points[-1:]), obj_values[k]):
                raise SystemExit("the peer's decoder disagrees with the evaluator")
        return points


def minimised(problem, points):
    return np.reshape(points, (-1, 2)) * [sign(name) for name in problem.objectives]


def run_pymoo(problem, seconds, seed):
    """The peer's front, and its evaluations per second."""
    keys, began = Keys(problem), time.process_time()
    result = minimize(keys, NSGA2(pop_size=POPULATION), ("time", seconds), seed=seed)
    speed = result.algorithm.evaluator.n_eval / (time.process_time() - began)
    return keys.front(), speed


def run_ours(problem, preset, seconds, seed):
    began = time.process_time()
    result = psnp_opt.front(problem, method="nsga2", preset=preset, time_limit=seconds, seed=seed, workers=1)
    return result.points, result.evaluations / (time.process_time() - began)


def speed(problem, seconds):
    """Short runs by turns, so that a machine whose speed drifts treats both alike."""
    turns = [(run_pymoo(problem, seconds, k)[1], run_ours(problem, "paper", seconds, k)[1]) for k in range(5)]
    theirs, ours = np.median(turns, axis=0)
    print(f"evaluations per CPU second: pymoo {theirs:,.0f}, paper {ours:,.0f}, ratio {ours / theirs:.0f}")


def quality(paths, seconds, seeds):
    """Hypervolumes as shares of that of all fronts together, from a tenth of its range past its nadir."""
    print("| Problem | pymoo | paper | default |\n|---|---|---|---|")
    for path in paths:
        problem, fronts = psnp_opt.read_problem(path), []
        for seed in range(seeds):
            fronts.append(run_pymoo(problem, seconds, seed)[0])
            fronts.extend(run_ours(problem, preset, seconds, seed)[0] for preset in ("paper", "default"))
        obj_values = [minimised(problem, each) for each in fronts]
        union = moocore.filter_dominated(np.concatenate(obj_values))
        reference_point = union.max(axis=0) + np.maximum(0.1 * np.ptp(union, axis=0), 1)
        volumes = [
            moocore.hypervolume(each, ref=reference_point) if len(each) else 0.0 for each in obj_values
        ]
        shares = np.reshape(volumes, (seeds, 3)).mean(axis=0) / moocore.hypervolume(
            union, ref=reference_point
        )
        cells = " | ".join(f"{math.floor(share * 1e4 + 1e-6) / 1e4:.4f}" for share in shares)
        print(f"| {path.parent.name}/{path.stem} | {cells} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("bench", type=Path, help="the folder that holds tardiness/ and negotiation/")
    parser.add_argument("--seconds", type=float, default=2.0)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--only", choices=["speed", "quality"])
    options = parser.parse_args()
    problem = psnp_opt.read_problem(options.bench / "negotiation" / "j3018_1.json")
    for preset in ("paper",) if options.only == "speed" else ("paper", "default"):
        psnp_opt.front(problem, method="nsga2", preset=preset, evaluations=5_000)  # loads the compiled code
    if options.only != "quality":
        speed(problem, options.seconds)
    if options.only != "speed":
        paths = [
            path
            for name in ("tardiness", "negotiation")
            for path in sorted(options.bench.glob(f"{name}/j*.json"))
        ]
        quality(paths, options.seconds, options.seeds)


if __name__ == "__main__":
    main()
