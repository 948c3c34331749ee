"""The double loop on a generated activity-on-arc problem of Chen and Zhang's size, by CPU time.

    python benchmarks/double_loop.py [--activities 40] [--events 22] [--seed 0] [--presets paper default]

With `--recheck N`, the default SA then spends N evaluations on a new response to each deal's split.
Its gain shows how far the deal's Z rests on a weak response.
"""

import argparse
import time

import psnp_opt
from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.evaluation.ideals import inequity
from psnp_opt.evaluation.splits import under_split, with_shares


def negotiate(problem, preset, **options):
    return psnp_opt.negotiate(problem, rule="equitable", method="ga", preset=preset, regret=False, **options)


def recheck(problem, result, evaluations):
    """The contractor's gain from the better of two answers to the deal's split, and Z with that answer."""
    deal, ideals = result.best, result.equitable
    answer = psnp_opt.solve(
        under_split(problem, deal.shares), method="sa", evaluations=evaluations, seed=1
    ).best
    values = deal.values
    if answer.values["npv"] > values["npv"]:
        values = evaluate(problem, with_shares(answer, deal.shares)).values
    z = inequity(values["npv"], values["client-saving"], ideals.ideal_npv, ideals.ideal_client_saving)
    return f", on recheck npv gains {values['npv'] - deal.values['npv']:.2f} and Z is {z:.6f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--activities", type=int, default=40)
    parser.add_argument("--events", type=int, default=22)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--presets", nargs="+", default=["paper", "default"])
    parser.add_argument("--recheck", type=int, default=0)
    options = parser.parse_args()
    problem = psnp_opt.generate(
        "equitable", activities=options.activities, events=options.events, seed=options.seed
    )
    for preset in options.presets:
        negotiate(problem, preset, evaluations=50_000)  # loads the compiled code
        began = time.process_time()
        result = negotiate(problem, preset, seed=options.seed)
        seconds, values = time.process_time() - began, result.best.values
        print(
            f"{preset}: {seconds:.1f} s of CPU, {result.evaluations:,} evaluations, "
            f"Z {result.equitable.z:.6f}, npv {values['npv']:.2f} of {result.equitable.ideal_npv:.2f}, "
            f"client-saving {values['client-saving']:.2f} of {result.equitable.ideal_client_saving:.2f}"
            + (recheck(problem, result, options.recheck) if options.recheck else ""),
            flush=True,
        )


if __name__ == "__main__":
    main()
