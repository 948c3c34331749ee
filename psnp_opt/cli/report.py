"""The command that makes a report."""

from pathlib import Path
from typing import Annotated

import typer

from . import options as o
from .variant import VariantOption, with_variant


def report(
    problem: o.ProblemArgument,
    result: o.ResultArgument,
    out: Annotated[Path, typer.Option("--out", metavar="FILE", help="The .html file to write.")],
    reference: o.Reference = None,
    objectives: o.Objectives = None,
    terms: o.Terms = None,
    variant: VariantOption = None,
    limit: o.Limit = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="To look for bounds; 10 by default.")
    ] = None,
    seed: o.Seed = 0,
    workers: o.Workers = None,
    as_json: o.Json = False,
) -> None:
    """Certify a result, and show it on one web page that works offline."""
    from psnp_opt.reports.html import make_report
    from psnp_opt.reports.terminal import show_findings

    o.check_out(out, problem, result, terms, reference)
    problem, terms = with_variant(problem, terms, objectives, variant)
    search = {"reference": reference, "time_limit": time_limit, "seed": seed, "workers": workers}
    _, findings, certificate = make_report(
        problem, result, out, None, objectives, terms, search | {"progress": True}, limit
    )
    if as_json:
        o.print_json({"out": str(out), "answer": findings.headline, **certificate.to_dict()})
    else:
        show_findings(findings, o.console(), f"Wrote {out}")
    if certificate.stopped == "interrupt":
        raise typer.Exit(o.INTERRUPTED)
    raise typer.Exit(0 if certificate.valid else o.NO_PLAN)
