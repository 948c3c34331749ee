# %% [markdown]
# # An exact front
#
# A software release can earn more if some of its tasks finish late. How much more? The Pareto front of
# `npv` and `tardiness` answers that, and here every point of it is proved.

# %%
import psnp_opt
from psnp_opt import plots

problem = psnp_opt.read_problem("software-release")
problem

# %% [markdown]
# The status `optimal` means that no point is missing and that none can be improved.

# %%
exact = psnp_opt.front(problem, method="cpsat", progress=True)
exact

# %% [markdown]
# ## A heuristic against it
#
# NSGA-II gets a thousand evaluations. Its certificate says how much of the true front it is sure to have
# found.

# %%
quick = psnp_opt.front(problem, method="nsga2", evaluations=1000, seed=1)
psnp_opt.certify(problem, quick, reference=exact)

# %%
axes = plots.front(quick, reference=exact)

# %% [markdown]
# ## One plan of the front
#
# The first solution is the best by the first objective.

# %%
axes = plots.gantt(exact, solution=1)
