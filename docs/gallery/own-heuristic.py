# %% [markdown]
# # Your heuristic against the library
#
# The library's problems have proved optima, so a heuristic's gaps on them are true gaps. This page writes a
# small heuristic and compares it with the built-in annealing.
#
# A heuristic is a function of a *job*. It offers plans, and the toolkit checks each one. `Kernel` lends it
# the compiled decoder, which turns priorities and modes into a schedule.

# %%
import tempfile
from pathlib import Path

import numpy as np
from IPython.display import Image

import psnp_opt
from psnp_opt.heuristics import Kernel


def climb(job):
    """Change two activities' priorities and modes, and keep the change unless the schedule gets worse."""
    kernel, rng = Kernel(job), np.random.default_rng(job.seed)
    priorities, modes, best = rng.random(len(kernel.modes)), [each[0] for each in kernel.modes], None
    while kernel.running:
        new_priorities, new_modes = priorities.copy(), list(modes)
        for i in rng.integers(len(modes), size=2):
            new_priorities[i], new_modes[i] = rng.random(), rng.choice(kernel.modes[i])
        candidate = kernel.decode(new_priorities, new_modes, retime=True)
        if candidate.feasible and (best is None or candidate < best):
            job.state.offer(kernel.plan(candidate))
        if best is None or candidate <= best:
            priorities, modes, best = new_priorities, new_modes, candidate


# %% [markdown]
# A study runs each method on each problem with each seed. Here both methods get the same number of
# evaluations.

# %%
study = {
    "seeds": 2,
    "evaluations": 1000,
    "problems": [psnp_opt.read_problem(name) for name in psnp_opt.library.names("holding-20")[:6]],
    "methods": [climb, {"method": "sa"}],
}
folder = Path(tempfile.mkdtemp())
comparison = psnp_opt.bench(study, store=folder / "runs.sqlite", out=folder, workers=1, progress=True)
comparison

# %% [markdown]
# `out` also received the tables as Markdown and LaTeX, and the figures as PNG, PDF and SVG. This one shows
# the gap against the evaluations spent.

# %%
Image(next(folder.glob("*evaluations*.png")))
