"""Numbers with either decimal mark. MPXJ cuts a number at a mark that it does not expect."""

import re
from collections.abc import Mapping
from decimal import Decimal

from psnp_opt.base.errors import InputError, shown

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?")
_IN_DOUBT = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,250 is a little over one, or over a thousand
_GROUPED = re.compile(r"[+-]?\d{1,3}(?P<group>[., '\u00a0\u202f])\d{3}((?P=group)\d{3})*(?![\d])")


def with_points(numbers: Mapping[str, str], declared: str) -> dict[str, str]:
    """Each of one file's numbers with a decimal point and no grouping.

    Args:
        numbers: The numbers as they are written, each with a place at which it stands.
        declared: The decimal mark that the file claims to have. What its numbers show counts for more.

    Raises:
        InputError: If one is no number, or could be read in two ways.
    """
    marks = {text: _decimal_mark(text) for text in numbers if not _IN_DOUBT.fullmatch(text)}
    in_use = set(marks.values()) - {""}
    trusted = in_use if len(in_use) == 1 else {declared}
    found = {}
    for text, place in numbers.items():
        mark = marks.get(text, "." if "." in text else ",")
        if text not in marks and mark not in trusted:
            cause = f"the mark in {shown(text)} may be a decimal mark or may group thousands"
            raise InputError(f"{cause}; export the file again, or correct the number", place)
        plain = _without_groups(text, mark).replace(",", ".")
        if not _PLAIN.fullmatch(plain):
            raise InputError(f"must be a number, not {shown(text)}", place)
        found[text] = format(Decimal(plain), "f")
    return found


def _decimal_mark(text: str) -> str:
    """The last point or comma, unless it occurs twice and so groups thousands."""
    marks = re.findall("[.,]", text)
    return marks[-1] if marks and marks.count(marks[-1]) == 1 else ""


def _without_groups(text: str, decimal_mark: str) -> str:
    grouped = _GROUPED.match(text)
    if grouped is None or grouped["group"] == decimal_mark:
        return text
    return grouped[0].replace(grouped["group"], "") + text[grouped.end() :]
