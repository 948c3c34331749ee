"""A simulation as part of a web page, and in the terminal."""

import base64
import io
from collections.abc import Callable
from functools import partial
from importlib.resources import files

from markupsafe import Markup
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from psnp_opt.outputs.text import printable
from psnp_opt.simulation import tables
from psnp_opt.simulation.simulation import Simulation

_STYLE = """
.risk table { border-collapse: collapse; margin: 1.2em 0; width: auto; min-width: 50%; }
.risk caption { caption-side: bottom; text-align: left; font-size: 0.85em; opacity: 0.75; }
.risk th, .risk td { padding: 0.2em 0.8em; text-align: right; border-bottom: 1px solid #8884; }
.risk th:first-child, .risk td:first-child { text-align: left; }
.risk figure { margin: 1.2em 0; }
.risk img { max-width: 100%; background: white; }
"""


def risk_section(simulation: Simulation) -> Markup:
    """The pictures and the tables, which need no other file."""
    from . import risk_plots

    first = simulation.plans[0]
    objective = next(iter(first.objectives))
    pictures: dict[str, Callable[..., object]] = {}
    for name in dict.fromkeys(["makespan", objective, *first.objectives.keys() & {"npv"}]):
        pictures[f"The distribution of {name}"] = partial(risk_plots.distribution, simulation, name)
    if first.balance:
        pictures[f"The balance under {first.name}"] = partial(risk_plots.balance_fan, simulation)
    if first.drivers[objective]:
        pictures[f"What drives {objective} under {first.name}"] = partial(risk_plots.tornado, simulation)
    figures = Markup("").join(_figure(printable(title), draw) for title, draw in pictures.items())
    words = Markup(tables.as_html(simulation, simulation.problem))
    return Markup('<style>{}</style><div class="risk">{}{}</div>').format(Markup(_STYLE), figures, words)


def _figure(title: str, draw: Callable[..., object]) -> Markup:
    from matplotlib.figure import Figure

    figure, svg = Figure(figsize=(8, 4.2), layout="constrained"), io.BytesIO()
    draw(ax=figure.add_subplot())
    figure.savefig(svg, format="svg", metadata={"Date": None})
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
    return Markup('<figure><figcaption>{0}</figcaption><img alt="{0}" src="{1}"></figure>').format(
        title, source
    )


def simulation_page(simulation: Simulation) -> str:
    """One self-contained page about a simulation."""
    style = Markup(files(__package__).joinpath("report.css").read_text(encoding="utf-8"))
    page = Markup(
        '<!doctype html><html lang="en"><head><meta charset="utf-8"><title>{0}</title>'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><style>{1}</style></head>'
        "<body><main><h1>{0}</h1>{2}</main></body></html>"
    )
    title = printable(f"{simulation.problem.name or 'Project'}: simulation")
    return str(page.format(title, style, risk_section(simulation)))


def show_simulation(simulation: Simulation, console: Console) -> None:
    """Print the figures. Users' names are never read as markup or control codes."""
    console.print(Text(f"Simulated {tables.scope(simulation)}", "bold"))
    for sentence in tables.sentences(simulation):
        console.print(Text(printable(sentence)))
    for table in tables.tables(simulation, simulation.problem):
        shown = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for k, column in enumerate(table.columns):
            shown.add_column(Text(printable(column)), justify="right" if k else "left", overflow="fold")
        for row in table.rows:
            shown.add_row(*(Text(printable(cell)) for cell in row))
        console.print()
        console.print(shown)
