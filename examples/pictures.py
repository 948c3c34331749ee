"""Draw the pictures of the README and of the tutorial on risk.

Usage: python examples/pictures.py [FOLDER]
"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import psnp_opt
from psnp_opt import metrics, plots

PROBLEM = "software-release"


def draw_front(path: Path) -> None:
    """A short run of NSGA-II against the exact front, and one plan of that front."""
    exact = psnp_opt.front(PROBLEM, method="cpsat")
    found = psnp_opt.front(PROBLEM, method="nsga2", evaluations=1000)
    certificate = psnp_opt.certify(PROBLEM, found, reference=exact)
    chosen = metrics.fuzzy_pick(exact.points, exact.objectives)

    figure = Figure(figsize=(11, 4.1), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(1, 1.1))
    plots.front(found, left, reference=exact)
    plots.gantt(exact, right, solution=chosen + 1)
    arrow = {"arrowstyle": "->", "shrinkB": 7}
    left.annotate(
        "The plan on the right", exact.points[chosen], (25, -12), textcoords="offset points", arrowprops=arrow
    )
    title = {"loc": "left", "fontsize": 11, "fontweight": "bold"}
    left.set_title(f"NSGA-II: {certificate.hypervolume_ratio:.1%} of the exact hypervolume", **title)
    right.set_title(exact.problem.name, **title)
    figure.savefig(path, dpi=130)


def draw_risk(path: Path) -> None:
    """The plan with the best NPV and the shortest plan, in the same scenarios."""
    ranges = {"uncertainty": {"durations": [{"low": 0.9, "high": 1.5}]}}
    problem = psnp_opt.read_problem("warehouse", terms=ranges)
    plans = [psnp_opt.solve(problem, method="cpsat", objectives=name) for name in ("npv", "makespan")]
    simulation = psnp_opt.simulate(problem, *plans, names=["best NPV", "shortest"])

    figure = Figure(figsize=(13, 7.5), layout="constrained")
    ends, values, balance, drivers = (part.add_subplot() for part in figure.subfigures(2, 2).flat)
    plots.distribution(simulation, "makespan", ends)
    plots.distribution(simulation, "npv", values)
    plots.balance_fan(simulation, balance)
    plots.tornado(simulation, "npv", drivers)
    figure.savefig(path, dpi=100)


def main(folder: str = ".") -> None:
    draw_front(Path(folder, "front.png"))
    draw_risk(Path(folder, "risk.png"))


if __name__ == "__main__":
    main(*sys.argv[1:])
