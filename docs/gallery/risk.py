# %% [markdown]
# # Risk
#
# A plan that is best for NPV leaves little room for overruns. Here every activity takes between 90% and
# 160% of its planned duration, and a late end costs a penalty.

# %%
import psnp_opt
from psnp_opt import plots

terms = {
    "uncertainty": {"durations": [{"low": 0.9, "high": 1.6}]},
    "contract": {"due": 22, "late_penalty": 4000, "in_cash": ["delay-penalty"]},
}
problem = psnp_opt.read_problem("warehouse", terms=terms, objectives="npv")

planned = psnp_opt.solve(problem, method="cpsat")
robust = psnp_opt.solve(problem, objectives="mean:npv", method="sa", evaluations=1000, start=planned)
simulation = psnp_opt.simulate(problem, planned, robust, names=["best npv", "best mean"], progress=True)
simulation

# %%
axes = plots.distribution(simulation, "makespan")

# %%
axes = plots.distribution(simulation, "npv")

# %% [markdown]
# ## The balance, and what drives the spread

# %%
axes = plots.balance_fan(simulation, plan=2)

# %%
axes = plots.tornado(simulation, "npv", plan=2)
