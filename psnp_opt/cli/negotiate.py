"""The `negotiate` command."""

from pathlib import Path
from typing import Annotated

import typer

import psnp_opt

from . import options as o


def negotiate(
    problem: o.ProblemArgument,
    rule: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="envelope (the default), equitable, kalai-smorodinsky, nash or regret."
        ),
    ] = None,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="auto, cpsat, highs; a front heuristic; ga for equitable.")
    ] = "auto",
    at: Annotated[
        float | None, typer.Option(metavar="VALUE", help="The deal of the envelope worth this to the client.")
    ] = None,
    disagreement: Annotated[
        str | None, typer.Option(metavar="CLIENT,NPV", help="What each party gets without a deal.")
    ] = None,
    deal: Annotated[
        Path | None, typer.Option(metavar="RESULT", help="A proposed deal, to find its regret.")
    ] = None,
    solution: Annotated[
        int | None, typer.Option(metavar="N", help="Which solution of --deal, from 1.")
    ] = None,
    deadline_multiplier: Annotated[
        float | None, typer.Option(metavar="M", help="Set the deadline to C_min + M × (C_max − C_min).")
    ] = None,
    regret: Annotated[bool, typer.Option(help="Find the contractor's regret under the deal.")] = True,
    points: o.Points = None,
    preset: o.Preset = "default",
    settings: o.SettingsFile = None,
    pairs: o.Set = None,
    objectives: o.Objectives = None,
    terms: o.Terms = None,
    limit: o.Limit = None,
    time_limit: o.TimeLimit = None,
    evaluations: o.Evaluations = None,
    seed: o.Seed = 0,
    workers: o.Workers = None,
    out: o.Out = None,
    as_json: o.Json = False,
) -> None:
    """Settle when the client pays: the front of deals, or a fair one."""
    arguments = {key: each for key, each in locals().items() if key not in ("pairs", "out", "as_json")}
    o.check_result_out(out, problem, terms, settings, deal)
    arguments["settings"] = o.settings_from(settings, pairs)
    arguments["disagreement"] = o.numbers_from(disagreement, "--disagreement")
    o.deliver(psnp_opt.negotiate(**arguments, progress=True, autosave=out), out, as_json)
