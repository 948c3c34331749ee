"""`psnp-opt compile` leaves no compiled function for a later run."""

import json
import subprocess
import sys

# It runs in a process of its own, where no other test has loaded a kernel.
SCRIPT = """
import importlib, json, pkgutil, sys
import psnp_opt
from psnp_opt.cli import app
from psnp_opt.cli.compile import GROUPS, compile_group

app(["compile", "--json"], standalone_mode=False)
for group in GROUPS:  # the command does this in child processes
    compile_group(group)
for package in ("psnp_opt.heuristics", "psnp_opt.models.bounds"):
    for each in pkgutil.walk_packages(importlib.import_module(package).__path__, package + "."):
        importlib.import_module(each.name)
modules = [module for name, module in sys.modules.items() if name.startswith("psnp_opt.")]
functions = {each for module in modules for each in vars(module).values() if hasattr(each, "py_func")}
waiting, reached = [each for each in functions if each.signatures], set()
while waiting:
    if (function := waiting.pop()) not in reached:
        reached.add(function)
        names, scope = function.py_func.__code__.co_names, function.py_func.__globals__
        scopes = [scope, *(vars(scope[name]) for name in names if any(scope.get(name) is m for m in modules))]
        waiting += [each[name] for each in scopes for name in names if hasattr(each.get(name), "py_func")]
print(json.dumps([len(reached), sorted(f"{f.__module__}.{f.__name__}" for f in functions - reached)]))
"""


def test_every_compiled_function_is_loaded_or_called_by_one_that_is():
    output = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True).stdout
    *answer, last = output.splitlines()
    assert list(json.loads("".join(answer))["seconds"]) == [
        "heuristics",
        "bounds",
        "dynamic programming",
        "papers",
        "simulation",
    ]
    reached, missed = json.loads(last)
    assert reached > 100
    assert missed == [], "add a call to psnp_opt/cli/compile.py"
