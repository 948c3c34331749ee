# %% [markdown]
# # A variant of your own
#
# A new objective can often be stated as data, and then every method takes it. Here the electricity tariff
# is high in the middle of each day, and we ask what a cheaper bill costs in time.
#
# A function of activity, mode and time makes a *measure*.

# %%
import psnp_opt
from psnp_opt import plots

POWER = {"melt": 9, "cast": 4, "anneal": 6, "grind": 3, "paint": 1}
TARIFF = [1, 1, 3, 3, 3, 1]  # for the six periods of a day


def energy_cost(activity, mode, period):
    return POWER[activity] * TARIFF[period % len(TARIFF)]


foundry = psnp_opt.ProblemBuilder("Foundry")
crew = foundry.renewable("crew", capacity=2)
melt = foundry.activity("melt", duration=3, uses={crew: 1})
cast = foundry.activity("cast", duration=2, uses={crew: 2}, after=melt)
foundry.activity("anneal", duration=3, uses={crew: 1}, after=cast)
grind = foundry.activity("grind", duration=2, uses={crew: 1}, after=cast)
foundry.activity("paint", duration=2, uses={crew: 1}, after=grind)
foundry.contract(deadline=22)
foundry.measure("energy", energy_cost, at="work")
problem = foundry.build("energy", "makespan")

trade_off = psnp_opt.front(problem, method="cpsat", cross_check=True)
trade_off

# %%
axes = plots.front(trade_off)

# %% [markdown]
# ## What data cannot say
#
# Suppose that the annealing oven is rented from the start of `melt` to the end of `anneal`. That depends on
# two activities at once, so it is no measure. A *variant* states it as code: one function values a plan,
# and a second says the same to CP-SAT.


# %%
def judge(problem, plan):
    return {"rent": 5 * (plan.schedule["anneal"].finish - plan.schedule["melt"].start)}


def cpsat(problem, formulation):
    return {"rent": 5 * (formulation.finish["anneal"] - formulation.start["melt"])}


oven = problem.with_variant(psnp_opt.Variant("oven", judge, objectives={"rent": "min"}, cpsat=cpsat))
weights = {"energy": 1, "rent": 1}
quick = psnp_opt.solve(oven, weights=weights, method="sa", evaluations=500)
psnp_opt.certify(oven, quick, method="cpsat")

# %%
axes = plots.gantt(quick)
