"""Draw the README's picture: a short run of NSGA-II against the exact front, and one plan of that front.

Usage: python examples/pictures.py [front.png]
"""

import sys

from matplotlib.figure import Figure

import psnp_opt
from psnp_opt import metrics, plots

PROBLEM = "software-release"


def main(path: str = "front.png") -> None:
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


if __name__ == "__main__":
    main(*sys.argv[1:])
