# %% [markdown]
# # A planner's file
#
# The input is a schedule from MS Project and a short file with the contract's terms. Reading it needs Java
# and `pip install ".[planners]"`. The schedule's own dates become the *baseline*.

# %%
import tempfile
from pathlib import Path

import psnp_opt
from psnp_opt import plots

examples = next(
    folder / "examples" for folder in (Path.cwd(), *Path.cwd().parents) if (folder / "examples").is_dir()
)
problem = psnp_opt.read_problem(examples / "clinic.xml", terms=examples / "clinic.toml")
problem

# %% [markdown]
# ## Which changes pay?
#
# A site manager will not accept a plan in which everything has moved. The front of `npv` against `moves`
# shows what each further change is worth.

# %%
changes = psnp_opt.front(problem, objectives="npv,moves", method="nsga2", evaluations=100_000, seed=1)
axes = plots.front(changes)

# %% [markdown]
# ## The best plan
#
# The grey lines in the chart are the baseline.

# %%
best = psnp_opt.solve(problem, method="sa", evaluations=50_000, seed=1)
axes = plots.gantt(best)

# %%
axes = plots.cash(best)

# %% [markdown]
# The plan goes back into the planner's own file, in which only the moved tasks change.

# %%
best.save(Path(tempfile.mkdtemp()) / "clinic-replanned.xml")
best.frame("schedule").head()
