"""The command line. Each command is a thin call of the function of the same name in `psnp_opt`."""

import io
import os
import sys
import warnings
from contextlib import suppress
from typing import Annotated, NoReturn

import typer

from psnp_opt.base.errors import InputError, ProofError
from psnp_opt.solving.interrupt import work_left_behind

from . import bench, check, convert, library, negotiate, report, signals, simulate, solve, sweep
from .compile import compile_kernels
from .options import BAD_INPUT, INTERRUPTED, NO_PLAN

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

for _command in (
    solve.solve,
    solve.front,
    sweep.sweep,
    check.check,
    check.certify,
    simulate.simulate,
    negotiate.negotiate,
    convert.convert,
    report.report,
    solve.export,
    bench.generate,
    bench.bench,
    bench.tune,
    library.instances,
    library.rebuild,
):
    app.command()(_command)
app.command("compile")(compile_kernels)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"psnp-opt {version('psnp-opt')}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Schedule projects by their cash flows: proven optima, exact fronts, heuristics and certificates."""


def _say(label: str, message: object) -> None:
    from psnp_opt.outputs.text import printable

    print(f"{label}:", "\n".join(map(printable, str(message).split("\n"))), file=sys.stderr)


def _run() -> int:
    try:
        app(prog_name="psnp-opt")
    except SystemExit as ending:
        return int(ending.code or 0)
    except InputError as error:
        _say("error", error)
        return BAD_INPUT
    except MemoryError:
        _say("error", "the job does not fit in memory; use a heuristic, longer periods or a nearer deadline")
        return BAD_INPUT
    except ProofError as error:
        _say("error", error)
        return NO_PLAN
    except KeyboardInterrupt:
        return INTERRUPTED
    return 0


def main() -> NoReturn:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(), signals.as_interrupts():
        warnings.showwarning = lambda message, *_, **__: _say("warning", message)
        status = _run()
    if signals.received:
        status = 128 + signals.received[0]
    if work_left_behind():  # all is written, and waiting for it would break the time limit
        with suppress(OSError):
            sys.stdout.flush()
            sys.stderr.flush()
        os._exit(status)
    sys.exit(status)
