"""Prove a Pareto front, run NSGA-II on the same problem, and certify how close it came."""

import psnp_opt


def main() -> None:
    problem = psnp_opt.read_problem("software-release")
    print(f"{problem.name}: {len(problem.activities)} activities, npv against weighted tardiness\n")

    exact = psnp_opt.front(problem, method="cpsat", progress=True)
    print(f"CP-SAT: status {exact.status}, {len(exact.solutions)} points, {exact.seconds:.1f} s")
    print(f"{'npv':>14} {'tardiness':>10}")
    for npv, tardiness in exact.points:
        print(f"{npv:14,.2f} {tardiness:10g}")

    print(f"\n{'NSGA-II evaluations':>20} {'points':>7} {'hypervolume ratio':>18} {'certified gap':>14}")
    for evaluations in (200, 2_000, 200_000):
        quick = psnp_opt.front(problem, method="nsga2", evaluations=evaluations, seed=1, progress=True)
        ratio = psnp_opt.certify(problem, quick, reference=exact).hypervolume_ratio or 0.0
        print(f"{evaluations:20,} {len(quick.solutions):7} {ratio:18.4f} {1 - ratio:14.2%}")


if __name__ == "__main__":
    main()
