"""What a workbook's cell shows, which its number format may make quite unlike the value that it stores.

The number 1.1 shows as `1.10` under the format `0.00`, and 2 as `2 weeks` under `0 "weeks"`. The syntax is
that of ECMA-376, part 1, section 18.8.31.
"""

import operator
import re
from decimal import ROUND_HALF_UP, Context, Decimal
from functools import lru_cache
from typing import NamedTuple, Self

# The formats that a workbook names by number alone. The others are dates, or change no digit that matters.
BUILT_IN = {"1": "0", "2": "0.00", "3": "#,##0", "4": "#,##0.00", "9": "0%", "10": "0.00%"}
_TOKEN = re.compile(r'(?is)"[^"]*"|\[[^\]]*\]|[\\_*].|general|e[+-]|.')
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) *(-?\d+(?:\.\d+)?)\]")
_TESTS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}
_DIGITS = ("0", "#", "?")
_EXACT = Context(prec=600, rounding=ROUND_HALF_UP)  # enough for any number and format that a cell can have


class _Section(NamedTuple):
    """One of a format's parts between semicolons."""

    tokens: tuple[str, ...]
    condition: tuple[str, float] | None


class FormattedNumber(float):
    """A number that has a format. It computes and prints as the number that is stored."""

    stored: int | float
    code: str

    def __new__(cls, stored: int | float, code: str) -> Self:
        self = super().__new__(cls, stored)
        self.stored, self.code = stored, code
        return self

    def __repr__(self) -> str:
        return repr(self.stored)

    @property
    def words(self) -> str:
        """What the format writes beside the digits, such as `weeks`, `€` or `%`."""
        tokens = _section_for(self.code, self.stored).tokens
        if _thousands(tokens):  # the `k` in `5k` only explains that the stored 5000 is shown short
            return ""
        text = "".join(_literal(token) for token in tokens if token != "%")
        return " ".join(text.split()).strip(" +-().,:/?")

    @property
    def label(self) -> str:
        """The text that the cell shows, for an id or a name. `1.00` and `1,000` stay 1 and 1000."""
        tokens = _section_for(self.code, self.stored).tokens
        if self.stored < 0 or {"/", "e+", "e-", "%"} & {token.lower() for token in tokens}:
            return repr(self.stored)
        text = _shown(tokens, self.stored).strip()
        if isinstance(self.stored, int) and re.fullmatch(rf"{self.stored}(?:\.0*)?", text):
            return repr(self.stored)
        return text if re.search(r"\w", text) else repr(self.stored)


def shown_text(text: str, code: str) -> str:
    """A cell's text under a format such as `@ "days"`, in which `@` stands for the text."""
    tokens = _sections(code)[-1].tokens
    if "@" not in tokens:
        return text
    return "".join(text if token == "@" else _literal(token) for token in tokens)


@lru_cache(maxsize=256)
def _sections(code: str) -> list[_Section]:
    parts: list[list[str]] = [[]]
    for token in _TOKEN.findall(code):
        if token == ";":
            parts.append([])
        else:
            parts[-1].append(token)
    sections = []
    for tokens in parts:
        found = next(filter(None, map(_CONDITION.fullmatch, tokens)), None)
        sections.append(_Section(tuple(tokens), (found[1], float(found[2])) if found else None))
    return sections


def _section_for(code: str, number: float) -> _Section:
    """Sections have conditions, or else are for positive numbers, negative ones and zero."""
    sections = [each for each in _sections(code)[:3] if "@" not in each.tokens]
    if any(each.condition for each in sections):
        for each in sections:
            if each.condition is None or _TESTS[each.condition[0]](number, each.condition[1]):
                return each
    elif number < 0 and len(sections) > 1:
        return sections[1]
    elif number == 0 and len(sections) > 2:
        return sections[2]
    elif sections:
        return sections[0]
    return _Section(("General",), None)


def _literal(token: str) -> str:
    """The text that a token writes as it is; empty for digits, colours and the like."""
    if token.startswith('"'):
        return token.strip('"')
    if token.startswith("[$"):  # a currency, with its locale after a dash
        return token[2:-1].partition("-")[0]
    if token.startswith("\\"):
        return token[1:]
    if token[0] in "[_*" or token.lower() in (*_DIGITS, ".", ",", "@", "general", "e+", "e-"):
        return ""
    return token


def _thousands(tokens: tuple[str, ...]) -> int:
    """How often the number is divided by 1,000: once for each comma after the last digit."""
    last = max((k for k, token in enumerate(tokens) if token in _DIGITS), default=len(tokens))
    return len(re.split("[^,]", "".join(tokens[last + 1 :]))[0])


def _shown(tokens: tuple[str, ...], number: float) -> str:
    """A number from 0 up as these tokens show it, but without marks between thousands."""
    if not any(token in _DIGITS for token in tokens):
        return "".join(repr(number) if token.lower() == "general" else _literal(token) for token in tokens)
    point = tokens.index(".") if "." in tokens else len(tokens)
    before, after = tokens[:point], tokens[point + 1 :]
    places = sum(token in _DIGITS for token in after)
    scaled = Decimal(repr(number)).scaleb(-3 * _thousands(tokens), _EXACT)
    whole, _, fraction = f"{scaled.quantize(Decimal(1).scaleb(-places), context=_EXACT):f}".partition(".")

    left: list[str] = []
    digits, waiting = list(whole.lstrip("0")), sum(token in _DIGITS for token in before)
    for token in reversed(before):
        if token not in _DIGITS:
            left.append(_literal(token))
            continue
        waiting -= 1
        if not digits:
            left.append("0" if token == "0" else "")
        elif waiting:
            left.append(digits.pop())
        else:  # the first place takes all digits that are left
            left.append("".join(digits))
            digits = []
    text = "".join(reversed(left)) + "".join(digits)

    right, decimals = [], list(fraction.rstrip("0"))
    for token in after:
        if token not in _DIGITS:
            right.append(_literal(token))
        elif decimals:
            right.append(decimals.pop(0))
        elif token == "0":
            right.append("0")
    return f"{text}.{''.join(right)}" if after else text
