"""Register a heuristic of your own, run it on the compiled kernel, and certify its answer."""

import numpy as np

import psnp_opt
from psnp_opt.heuristics import Kernel


class ClimbingSettings(psnp_opt.Settings):
    steps: int = 3000
    changes: int = 2  # activities changed in a step


def climb(job: psnp_opt.Job, settings: ClimbingSettings) -> None:
    """Hill climbing on priorities and modes. The kernel decodes, retimes, scores and counts."""
    kernel, rng = Kernel(job), np.random.default_rng(job.seed)
    priorities, modes, best = (
        rng.random(len(kernel.modes)),
        [min(each, default=0) for each in kernel.modes],
        None,
    )
    for _ in range(settings.steps):
        if not kernel.running:
            break
        new_priorities, new_modes = priorities.copy(), list(modes)
        for i in rng.integers(len(modes), size=settings.changes):
            new_priorities[i], new_modes[i] = rng.random(), rng.choice(kernel.modes[i])
        candidate = kernel.decode(new_priorities, new_modes, retime=True)
        if candidate.feasible and (best is None or candidate < best):
            job.state.offer(kernel.plan(candidate))
        if best is None or candidate <= best:
            priorities, modes, best = new_priorities, new_modes, candidate


if __name__ == "__main__":
    psnp_opt.register("climb", climb, settings=ClimbingSettings)
    problem = psnp_opt.read_problem("seifi-1-at-events")
    result = psnp_opt.solve(problem, method="climb", settings={"changes": 3}, seed=1)
    certificate = psnp_opt.certify(problem, result, time_limit=30)
    print(f"npv {result.solutions[0].values['npv']:.2f} after {result.evaluations} evaluations")
    print(f"bound {certificate.bound:.2f}, so the gap is at most {certificate.gap:.2%}")
