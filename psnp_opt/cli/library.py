"""The commands that list the ready problems, and rebuild the library's truths."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import psnp_opt

from . import options as o

if TYPE_CHECKING:
    from psnp_opt.library import Entry


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


Patterns = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[NAME]...", help="Names, sets such as holding-20, or patterns such as '*-10-01'."
    ),
]


def instances(
    patterns: Patterns = None,
    family: Annotated[str | None, _option("NAME", "Only this family of the library.")] = None,
    activities: Annotated[
        int | None, typer.Option("--activities", "--size", metavar="N", help="Only this size.")
    ] = None,
    payment: Annotated[str | None, _option("MODEL", "Only this payment model.")] = None,
    proved: Annotated[
        bool | None, typer.Option("--proved/--open", help="Only those whose truth is proved, or is not.")
    ] = None,
    details: Annotated[
        bool, typer.Option("--details", help="JSON with a record of each library problem.")
    ] = False,
    out: Annotated[Path | None, _option("FILE", "Write one problem's stored truth, as a result.")] = None,
    as_json: o.Json = False,
) -> None:
    """List the examples and the library's problems, which any command takes by name."""
    from psnp_opt import library
    from psnp_opt.files.reading import example_names, ready_names
    from psnp_opt.library.entries import matching

    o.check_result_out(out)
    named = matching(patterns or (), ready_names())
    kept = library.names(family=family, activities=activities, payment=payment, proved=proved)
    names = [name for name in kept if name in named]
    filtered = details or any(each is not None for each in (family, activities, payment, proved))
    examples = [] if filtered else [name for name in example_names() if name in named]
    if out is not None:
        if len(names) != 1:
            raise psnp_opt.InputError(f"takes one problem of the library, not {len(names)}", "--out")
        library.truth(names[0]).save(out)
    if details:
        o.print_json([library.entry(name).model_dump(mode="json") for name in names])
    elif as_json:
        o.print_json(examples + names)
    elif examples or names:
        _show(examples, [library.entry(name) for name in names])
    else:
        print("No problem passes these filters.")


def _show(examples: Sequence[str], entries: Sequence["Entry"]) -> None:
    from rich.table import Table

    if examples:
        table = Table("Name", "Activities", "Objectives", "Project", box=None)
        for name in examples:
            problem = psnp_opt.read_problem(name)
            table.add_row(name, str(len(problem.activities)), ", ".join(problem.objectives), problem.name)
        o.console().print(table)
    if entries:
        print(
            "\n" * bool(examples) + _row("Library", "Modes", "Tightness", "Payment", "Status", "Best known")
        )
        print(*map(_line, entries), sep="\n")


def _row(*cells: str) -> str:
    return " {:21} {:>5} {:>9}  {:16} {:10} {}".format(*cells)


def _line(entry: "Entry") -> str:
    from psnp_opt.outputs.text import at_least, at_most, counted, values_text

    if entry.points is not None:
        known = counted(entry.points, "segment" if entry.truth == "envelope" else "point")
        known += "" if entry.proved else f", hypervolume ratio {at_least(entry.hypervolume_ratio or 0)}"
    elif entry.value is None:
        known = "no plan"
    elif entry.truth == "optimum":
        known = values_text({entry.objectives[0]: entry.value})
        known += f", gap {at_most(entry.gap)}" if entry.gap else ""
    else:
        known = f"Z {entry.value:.6f}"
    status = "confirmed" if entry.confirmed_by else "proved" if entry.proved else "open"
    return _row(entry.name, f"{entry.modes:.1f}", f"{entry.tightness:.2f}", entry.payment, status, known)


def rebuild(
    patterns: Patterns = None,
    time_limit: Annotated[
        float, _option("SECONDS", "The search that each open problem should have had, in core-seconds.")
    ] = 60.0,
    cross_check_limit: Annotated[
        float, _option("SECONDS", "The same for the cross-check of a proof.")
    ] = 600.0,
    total: Annotated[
        float | None, _option("SECONDS", "Stop after this long; the same command resumes.")
    ] = None,
    out: Annotated[
        Path | None, _option("FOLDER", "Keep the truths here, in place of the library's own.")
    ] = None,
    fresh: Annotated[bool, typer.Option("--fresh", help="In --out, start from nothing.")] = False,
    start: Annotated[Path | None, _option("FILE", "Add this result's plans, such as a new record.")] = None,
    workers: Annotated[int, _option("N", "Threads.")] = 1,
    as_json: o.Json = False,
) -> None:
    """Search for the library's truths from the stored plans and bounds, and cross-check each proof."""
    from psnp_opt.outputs.text import counted

    def show(entry: "Entry") -> None:
        print(f"{_line(entry)}  ({entry.seconds:g} s + {entry.cross_check_seconds:g} s)", flush=True)

    entries = psnp_opt.rebuild(
        patterns or (),
        time_limit=time_limit,
        cross_check_limit=cross_check_limit,
        total=total,
        out=out,
        fresh=fresh,
        start=start,
        workers=workers,
        on_entry=None if as_json else show,
    )
    if as_json:
        o.print_json([each.model_dump(mode="json") for each in entries])
    else:
        print(f"Worked on {counted(len(entries), 'problem')}.")
