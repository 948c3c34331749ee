"""The commands that judge a result."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import psnp_opt

from . import options as o
from . import signals
from .variant import VariantOption, with_variant

if TYPE_CHECKING:
    from psnp_opt import Check


def check(
    problem: o.ProblemArgument,
    result: Annotated[
        Path | None, typer.Argument(metavar="[RESULT]", help="A result, from any program.")
    ] = None,
    objectives: o.Objectives = None,
    terms: o.Terms = None,
    variant: VariantOption = None,
    limit: o.Limit = None,
    out: o.Out = None,
    as_json: o.Json = False,
) -> None:
    """Say whether a problem or a result is valid, and what its plans are worth."""
    _check_json_out(out, problem, result, terms)
    problem, terms = with_variant(problem, terms, objectives, variant)
    _deliver(psnp_opt.check(problem, result, objectives=objectives, terms=terms, limit=limit), out, as_json)


def certify(
    problem: o.ProblemArgument,
    result: o.ResultArgument,
    reference: o.Reference = None,
    reference_point: Annotated[
        str | None, typer.Option(metavar="A,B", help="The hypervolume's reference point.")
    ] = None,
    method: Annotated[str, typer.Option(metavar="NAME", help="What proves: auto, cpsat or highs.")] = "auto",
    objectives: o.Objectives = None,
    terms: o.Terms = None,
    variant: VariantOption = None,
    limit: o.Limit = None,
    time_limit: o.TimeLimit = None,
    seed: o.Seed = 0,
    workers: o.Workers = None,
    out: o.Out = None,
    as_json: o.Json = False,
) -> None:
    """Say how far from optimal a result can be."""
    _check_json_out(out, problem, result, terms, reference)
    problem, terms = with_variant(problem, terms, objectives, variant)
    certificate = psnp_opt.certify(
        problem,
        result,
        reference=reference,
        reference_point=o.numbers_from(reference_point, "--reference-point"),
        method=method,
        objectives=objectives,
        terms=terms,
        limit=limit,
        time_limit=time_limit,
        seed=seed,
        workers=workers,
        progress=True,
    )
    _deliver(certificate, out, as_json)


def _check_json_out(out: Path | None, *inputs: object) -> None:
    o.check_out(out, *inputs)
    if out is not None and out.suffix.lower() != ".json":
        raise psnp_opt.InputError(
            "findings are written as JSON, so the name must end in .json", file=str(out)
        )


def _deliver(findings: "Check", out: Path | None, as_json: bool) -> None:
    from psnp_opt.base.atomic import write_text
    from psnp_opt.reports.terminal import show_certificate, show_check

    certificate = findings if isinstance(findings, psnp_opt.Certificate) else None
    if out is not None:
        with signals.postponed():
            write_text(out, json.dumps(findings.to_dict(), indent=1) + "\n")
    if as_json:
        o.print_json(findings.to_dict())
    elif certificate:
        show_certificate(certificate, o.console())
    else:
        show_check(findings, o.console())
    if certificate and certificate.stopped == "interrupt":
        raise typer.Exit(o.INTERRUPTED)
    raise typer.Exit(0 if findings.valid else o.NO_PLAN)
