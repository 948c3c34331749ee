"""Tables as LaTeX floats that fit a page. They need booktabs, and use graphicx if it is loaded."""

import re
import unicodedata
from collections.abc import Sequence

from psnp_opt.outputs.text import printable

Line = Sequence[tuple[str, bool]]  # each cell's text, and whether it is bold

# What fits the text block of the class `article` at 10 points.
_MOST_ROWS = 36
_MOST_LETTERS = 65
_LETTERS_BETWEEN_COLUMNS = 2.5
_SHRINK_TO_FIT = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"

_ESCAPES = {
    **{each: "\\" + each for each in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"},
    **{"`": r"\`{}", '"': r"\texttt{\char34}"},
    **{"±": r"$\pm$", "†": r"$^\dagger$", "−": "$-$", "×": r"$\times$", "≤": r"$\le$", "≥": r"$\ge$"},
}
# The Greek letters that plain LaTeX has, as researchers name their settings.
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"


def _greek(letter: str) -> str:
    name = unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    return f"$\\{name.capitalize() if letter.isupper() else name}$"


_ESCAPES |= {letter: _greek(letter) for letter in _GREEK}


def escaped(text: str) -> str:
    """`text`, to be printed as it was typed."""
    letters = "".join(_ESCAPES.get(each, each) for each in printable(text))
    return re.sub(r"-(?=-)", "-{}", letters)  # two hyphens would join into a dash


def _cell(text: str, is_bold: bool, numeric: bool) -> str:
    content = escaped(text)
    if numeric and text == "-":
        content = "--"
    elif numeric:
        content = re.sub(r"e([-+])0*(\d+)", r"$\\times10^{\1\2}$", content).replace("^{+", "^{")
        content = re.sub(r"^-", "$-$", content)
    return rf"\textbf{{{content}}}" if is_bold else content


def latex_table(
    caption: str, label: str, headings: Sequence[str], numeric: Sequence[bool], lines: Sequence[Line]
) -> str:
    """One float, or several if the rows do not fit a page. One that is too wide is scaled down."""
    widths = [max([len(heading), *(len(line[k][0]) for line in lines)]) for k, heading in enumerate(headings)]
    too_wide = sum(widths) + _LETTERS_BETWEEN_COLUMNS * len(widths) > _MOST_LETTERS
    floats = []
    for first in range(0, max(1, len(lines)), _MOST_ROWS):
        tabular = _tabular(headings, numeric, lines[first : first + _MOST_ROWS])
        if too_wide:
            without_graphicx = r"\providecommand{\resizebox}[3]{#3}"
            tabular = [without_graphicx, r"\setlength{\tabcolsep}{4pt}", _SHRINK_TO_FIT, *tabular, "}"]
        top = [rf"\caption{{{escaped(caption)}}}", rf"\label{{{label}}}"]
        if first:
            top = [rf"Table~\ref{{{label}}}, continued.\par"]
        floats += [r"\begin{table}[tbp]", r"\centering", *top, r"\smallskip", *tabular, r"\end{table}"]
    return "\n".join(floats) + "\n"


def _tabular(headings: Sequence[str], numeric: Sequence[bool], lines: Sequence[Line]) -> list[str]:
    rows: list[str] = []
    grouped = any(not line[0][0] for line in lines)  # a group is named in its first row only
    for line in lines:
        if grouped and rows and line[0][0]:
            rows.append(r"\midrule")
        cells = (_cell(text, is_bold, each) for (text, is_bold), each in zip(line, numeric, strict=True))
        rows.append(" & ".join(cells) + r" \\")
    return [
        rf"\begin{{tabular}}{{{''.join('r' if each else 'l' for each in numeric)}}}",
        r"\toprule",
        " & ".join(map(escaped, headings)) + r" \\",
        r"\midrule",
        *rows,
        r"\bottomrule",
        r"\end{tabular}%",
    ]
