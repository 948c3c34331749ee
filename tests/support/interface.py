"""The public interface as plain data, so that a release's can be stored and compared with today's."""

import hashlib
import inspect
import json

import typer

import psnp_opt
from psnp_opt.cli import app
from psnp_opt.files.reading import ready_names

FAMILIES = ("holding", "tardiness", "negotiation", "equitable", "three-criteria")
GENERATED = ({}, {"activities": 7, "modes": 1.5, "tightness": 0.9}, {"activities": 45, "events": 20})


def _parameters(function):
    parameters = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in parameters]


def _members(kind):
    """The fields, properties and methods that the project defines on a class."""
    found = dict.fromkeys(getattr(kind, "model_fields", ()))
    for base in reversed(kind.__mro__):
        if base.__module__.startswith("psnp_opt"):
            found |= dict.fromkeys(name for name in vars(base).get("__annotations__", ()) if name[0] != "_")
            for name, member in vars(base).items():
                if name[0] != "_" and not name.startswith("model_"):
                    member = getattr(member, "__func__", member)
                    found[name] = _parameters(member) if inspect.isfunction(member) else None
    return found


def python_names():
    """By dotted name: a function's parameters, or None for anything else."""
    things = {name: getattr(psnp_opt, name) for name in psnp_opt.__all__}
    for module in ("metrics", "plots", "heuristics", "library"):
        home = getattr(psnp_opt, module)
        things |= {f"{module}.{name}": getattr(home, name) for name in home.__all__}
    found = {}
    for name, thing in things.items():
        found[name] = _parameters(thing) if inspect.isfunction(thing) else None
        if inspect.isclass(thing):
            found |= {f"{name}.{member}": shape for member, shape in _members(thing).items()}
    return found


def flags():
    """By command: each flag or argument, with its default."""
    return {
        name: {flag: repr(each.default) for each in command.params for flag in each.opts}
        for name, command in typer.main.get_command(app).commands.items()
    }


def generated():
    """A hash of what `generate` gives, for each family and several seeds and shapes."""

    def digest(problem):
        return hashlib.sha256(json.dumps(problem.to_dict(), sort_keys=True).encode()).hexdigest()[:16]

    return {
        f"{family} {seed}": digest(psnp_opt.generate(family, seed=seed, **shape))
        for family in FAMILIES
        for seed, shape in enumerate(GENERATED)
    }


def fingerprints():
    return {name: psnp_opt.read_problem(name).fingerprint for name in ready_names()}
