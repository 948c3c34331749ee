"""pyaugmecon (AUGMECON-R) on our Pyomo model, with HiGHS.

pyaugmecon 1.0.8 needs NumPy 1, and we need NumPy 2, so it runs under another Python:

    python -m venv peer && peer/bin/pip install pyaugmecon highspy pyomo==OUR_VERSION

`front` pickles the model and runs this file there. As shipped, pyaugmecon calls only Gurobi and
leaves the grid to the user. It is given an adapter to HiGHS, with our gap and options, and a grid
point on every possible value of the second objective, which a complete front needs.
"""

import json
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pyomo.environ as pyo


def front(problem, time_limit: float, threads: int, python: str) -> tuple[list[list[float]], bool, float]:
    """The points, whether the run ended, and its seconds without the other Python's start."""
    from psnp_opt.models.milp.objectives import unit
    from psnp_opt.problem.objectives import sign

    began = time.perf_counter()
    job = pickle.dumps(_job(problem, threads))
    building = time.perf_counter() - began
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "job").write_bytes(job)
        command = [os.path.abspath(python), "-P", os.path.abspath(__file__)]
        process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, start_new_session=True)
        try:
            process.wait(time_limit + 3)
        except subprocess.TimeoutExpired:
            return [], False, time_limit
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)  # with its workers
                process.wait()
        if process.returncode:  # its traceback is on standard error
            return [], False, time.perf_counter() - began
        found = json.loads(Path(folder, "answer").read_text())
    factors = [sign(name) * unit(problem, name) for name in problem.objectives]
    points = [[f * x for f, x in zip(factors, point, strict=True)] for point in found["points"]]
    return points, True, building + found["seconds"]


def _job(problem, threads: int) -> tuple[pyo.ConcreteModel, dict]:
    from psnp_opt.instance.instance import Instance
    from psnp_opt.models.milp.domains import Domains
    from psnp_opt.models.milp.highs import NO_HEURISTICS, SEARCH_OPTIONS
    from psnp_opt.models.milp.model import TimeIndexedModel
    from psnp_opt.search.clock import Clock

    instance = Instance(problem)
    whole = TimeIndexedModel(
        Domains.by_critical_path(instance, instance.modes, (0, instance.deadline)), Clock()
    )
    model = whole.builder.model
    model.obj_list = pyo.ObjectiveList()
    for terms in whole.objectives.obj_values.values():
        model.obj_list.add(expr=sum(terms)).deactivate()
    return model, {"threads": threads, "mip_rel_gap": 0, "mip_abs_gap": 1e-4} | SEARCH_OPTIONS | NO_HEURISTICS


def _run() -> None:
    from pyaugmecon import PyAugmecon
    from pyaugmecon.model import Model

    model, options = pickle.loads(Path("job").read_bytes())

    @pyo.SolverFactory.register("adapter")
    class Adapter:
        def __init__(self, **_for_gurobi):
            self.options = {}

        def solve(self, model):
            results = pyo.SolverFactory("highs").solve(model, options=options, load_solutions=False)
            if results.solver.termination_condition == pyo.TerminationCondition.optimal:
                model.solutions.load_from(results)
            return results

    def on_every_value(self, find_range=Model.find_obj_range):
        self.opts.gp = round(self.payoff[:, 1].max() - self.payoff[:, 1].min()) + 1
        find_range(self)

    Model.find_obj_range = on_every_value
    began = time.perf_counter()
    settings = {"grid_points": 2, "cpu_count": 1, "output_excel": False, "solver_name": "adapter"}
    run = PyAugmecon(model, settings | {"round_decimals": 3})
    run.solve()
    points = [list(point) for point in run.get_pareto_solutions()]
    Path("answer").write_text(json.dumps({"points": points, "seconds": time.perf_counter() - began}))


if __name__ == "__main__":
    sys.exit(_run())
