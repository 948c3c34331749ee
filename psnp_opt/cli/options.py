"""The options that commands share, and what they do with them."""

import json
import sys
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from . import signals

if TYPE_CHECKING:
    from rich.console import Console

    from psnp_opt.result import Result

ProblemArgument = Annotated[
    str, typer.Argument(metavar="PROBLEM", help="A problem file, or a name from `psnp-opt instances`.")
]
ResultArgument = Annotated[Path, typer.Argument(metavar="RESULT", help="A result file, from any program.")]
Objectives = Annotated[
    str | None, typer.Option("--objectives", metavar="A,B", help="Objectives in place of the problem's own.")
]
Terms = Annotated[
    Path | None, typer.Option("--terms", metavar="FILE", help="TOML or JSON to lay over the problem.")
]
TimeLimit = Annotated[
    float | None, typer.Option("--time-limit", metavar="SECONDS", help="For the whole job.")
]
Evaluations = Annotated[
    int | None, typer.Option("--evaluations", metavar="N", help="The most schedules that a heuristic tries.")
]
Seed = Annotated[int, typer.Option("--seed", metavar="N", help="The seed of all randomness.")]
Workers = Annotated[
    int | None, typer.Option("--workers", metavar="N", help="Threads: 1 for a heuristic, else all cores.")
]
Out = Annotated[
    Path | None, typer.Option("--out", metavar="FILE", help="Also write the answer to this file.")
]
Json = Annotated[bool, typer.Option("--json", help="Print only JSON on standard output.")]
Preset = Annotated[str, typer.Option("--preset", metavar="NAME", help="`paper` for a paper's own version.")]
SettingsFile = Annotated[
    Path | None,
    typer.Option("--settings", metavar="FILE", help="The method's settings, as `tune` writes them."),
]
Set = Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="One setting; repeatable.")]
Points = Annotated[int | None, typer.Option("--points", metavar="N", help="An even sample of N points.")]
Reference = Annotated[
    Path | None, typer.Option("--reference", metavar="FILE", help="A saved exact result to measure against.")
]

Limit = Annotated[
    list[str] | None,
    typer.Option("--limit", metavar="NAME=VALUE", help="No plan may be worse in this objective; repeatable."),
]
Weights = Annotated[
    list[str] | None,
    typer.Option("--weights", metavar="NAME=W,...", help="Optimise this weighted sum of objectives."),
]

NO_PLAN, BAD_INPUT, INTERRUPTED = 1, 2, 130


def console() -> "Console":
    """Standard output, with users' text never read as markup."""
    from rich.console import Console

    return Console(markup=False, highlight=False, emoji=False)


def print_json(data: Any) -> None:
    sys.stdout.write(json.dumps(data, allow_nan=False) + "\n")


def settings_from(file: Path | None, pairs: list[str] | None) -> Path | dict[str, Any] | None:
    """The settings of `--settings`, with those of `--set` on top. A value is TOML, or else text."""
    import tomllib

    from psnp_opt.base.errors import InputError
    from psnp_opt.files.reading import read_data

    if not pairs:
        return file
    settings = read_data(file) if file else {}
    for pair in pairs:
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not equals:
            raise InputError(f"write KEY=VALUE, not {pair!r}", "--set")
        try:
            settings[key] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            settings[key] = text
    return settings


def numbers_from(text: str | None, option: str) -> list[float] | None:
    """The numbers in an option such as `--reference-point 900,12`."""
    from psnp_opt.base.errors import InputError

    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"write numbers separated by commas, not {text!r}", option) from None


def check_out(out: Path | None, *inputs: object) -> None:
    """Refuse, before any work, a file that cannot be written or is one of the `inputs`."""
    from psnp_opt.base.atomic import check_writable
    from psnp_opt.base.errors import InputError

    if out is None:
        return
    check_writable(out)
    if any(each is not None and Path(str(each)).resolve() == out.resolve() for each in inputs):
        raise InputError("--out would overwrite this input; choose another name", file=str(out))


def check_result_out(out: Path | None, *inputs: object) -> None:
    from psnp_opt.outputs.saving import check_ending

    check_out(out, *inputs)
    if out is not None:
        check_ending(out)


def deliver(result: "Result", out: Path | None, as_json: bool) -> None:
    """Save and print a result, and exit with its status. Either is done even if the other fails."""
    from psnp_opt.outputs.saving import holds_one_plan

    try:
        with signals.postponed():
            if out is not None and (result.solutions or not holds_one_plan(out)):
                result.save(out)
    finally:
        with suppress(OSError) if signals.received else nullcontext():  # after a hang-up there is no terminal
            if as_json:
                print_json(result.to_dict())
            else:
                from psnp_opt.reports.terminal import show_result

                show_result(result, console())
    raise typer.Exit(INTERRUPTED if result.stopped == "interrupt" else 0 if result.solutions else NO_PLAN)
