"""The command that converts a problem."""

from pathlib import Path
from typing import Annotated

import typer

import psnp_opt
from psnp_opt.base.errors import InputError

from . import options as o


def convert(
    source: Annotated[
        str | None,
        typer.Argument(metavar="[PROBLEM]", help="A problem in any format, or a ready one's name."),
    ] = None,
    target: Annotated[
        Path | None, typer.Argument(metavar="[OUT]", help="The .json, .toml or .xlsx file to write.")
    ] = None,
    out: Annotated[Path | None, typer.Option("--out", metavar="FILE", help="The same as OUT.")] = None,
    template: Annotated[
        bool, typer.Option("--template", help="Write a workbook to fill in, or terms for a planner's file.")
    ] = False,
    objectives: o.Objectives = None,
    terms: o.Terms = None,
    as_json: o.Json = False,
) -> None:
    """Write a problem as JSON, TOML or a workbook, without loss; or write a template to fill in."""
    from psnp_opt.outputs.text import printable

    files = [each for each in (source, target, out) if each is not None]
    blank = template and len(files) == 1
    if template and not (blank or (len(files) == 2 and Path(files[1]).suffix.lower() == ".toml")):
        raise InputError(
            "name just the file to write: psnp-opt convert --template OUT.xlsx; "
            "or, for terms to fill in: psnp-opt convert PROBLEM --template TERMS.toml"
        )
    if not blank and (len(files) != 2 or source is None):
        raise InputError("name the problem and the file to write: psnp-opt convert PROBLEM OUT")
    problem = psnp_opt.convert(
        None if blank else source, files[-1], terms=terms, objectives=objectives, template=template
    )
    if as_json:
        o.print_json(
            {"out": str(files[-1]), "activities": len(problem.activities), "fingerprint": problem.fingerprint}
        )
    elif template and not blank:
        print(printable(f"Wrote {files[-1]}. Fill it in, then: psnp-opt solve {source} --terms {files[-1]}"))
    else:
        print(printable(f"Wrote {files[-1]}: {len(problem.activities):,} activities"))
