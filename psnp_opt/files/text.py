"""The one place where files are opened and decoded."""

import codecs
import os
import re
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

from psnp_opt.base.errors import InputError, shown
from psnp_opt.base.input_warnings import warn_of_input

PathLike: TypeAlias = str | os.PathLike[str]

MAX_BYTES = 50 * 2**20
_MARKS = {  # UTF-32 first: its little-endian mark begins with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\xbf]{2}")
_NAME_ENCODING = ', or name its encoding in the terms, such as [table] encoding = "cp1250"'


@contextmanager
def naming(file: object) -> Iterator[None]:
    """Let the block's input errors name `file`."""
    try:
        yield
    except InputError as error:
        raise error.in_file(file) from None


def warn(file: str, message: str) -> None:
    warn_of_input(f"{file}: {message}" if file else message)


def listed(items: Iterable[str]) -> str:
    """The first few of `items`, for a message."""
    names = list(items)
    return ", ".join(names[:20]) + (f" and {len(names) - 20:,} more" if len(names) > 20 else "")


def read_bytes(path: PathLike) -> bytes:
    """The content of a file or pipe that is neither empty nor past the size limit."""
    try:
        status = os.stat(path)
        if stat.S_ISDIR(status.st_mode):
            raise InputError("this is a folder, not a file")
        _check_size(status.st_size, "")
        with open(path, "rb") as file:
            content = file.read(MAX_BYTES + 1)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError("no such file") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read: {getattr(error, 'strerror', None) or error}") from None
    _check_size(len(content), "more than ")
    if not content:
        raise InputError("the file is empty")
    return content


def _check_size(size: int, qualifier: str) -> None:
    if size > MAX_BYTES:
        cause = f"{qualifier}{size / 2**20:,.1f} MB is past the limit of {MAX_BYTES // 2**20} MB a file"
        raise InputError(f"{cause}; merge activities or split the project")


def decode(
    content: bytes, file: str, encoding: str | None = None, *, has_names: bool = True, is_problem: bool = True
) -> str:
    """The text of a file, with "\\n" for every line ending. A byte-order mark overrules `encoding`.

    Without `has_names`, letters outside ASCII can only be remarks, so the encoding does not matter.
    The option `encoding` applies only to a problem's file, so messages advise it only if `is_problem`.
    """
    encoding = _marked(content) or encoding
    try:
        text = content.decode(encoding or "utf-8", "strict" if has_names else "replace")
    except UnicodeDecodeError as error:
        text = _legacy(content, file, encoding, error.start, "save it as UTF-8" + _NAME_ENCODING * is_problem)
    text = text.lstrip("\ufeff").rstrip("\x1a\0")  # DOS ends a file with Ctrl-Z
    if "\0" in text:
        raise InputError("this is not a text file, or it is damaged", line_at(text, text.index("\0")))
    if not text or text.isspace():
        raise InputError("the file is empty")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def line_at(text: str, position: int) -> str:
    number = text.count("\n", 0, position) + 1
    return f"line {number}"


def whole_number(word: str, place: str) -> int:
    """A word of a benchmark file as a whole number from 0 up."""
    if not (word.isascii() and word.isdigit() and len(word) <= 15):
        raise InputError(f"expected a whole number from 0 up, not {shown(word)}", place)
    return int(word)


def numbered_lines(text: str, start: int = 0) -> Iterator[tuple[str, str]]:
    """The place and the text of each line from `start` on that is not empty."""
    number = text.count("\n", 0, start) + 1
    for line in re.compile(r"\S.*").finditer(text, start):
        number, start = number + text.count("\n", start, line.start()), line.start()
        yield f"line {number}", line[0]


def _marked(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[0:400:2].count(0), content[1:400:2].count(0)
    if max(even, odd) > len(content[:400]) / 4 > 2 * min(even, odd):  # mostly ASCII, in UTF-16 with no mark
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _legacy(content: bytes, file: str, encoding: str | None, position: int, advice: str) -> str:
    """Text that is not UTF-8 is taken for Western Windows text, unless something speaks against that."""
    before = content[:position].decode(encoding or "utf-8", "replace")
    line = line_at(before, len(before))
    if encoding:
        raise InputError(f"this is not valid {encoding} text; the file may be damaged", line)
    if b"\0" in content.rstrip(b"\0"):
        raise InputError("this is not a text file, or it is damaged")
    text = content.decode("cp1252", "replace")
    if "\ufffd" in text or _UTF8_LETTER.search(content):
        raise InputError(f"this is neither UTF-8 nor Windows-1252 text; {advice}", line)
    sample = shown(text[max(0, position - 12) : position + 12])
    warn(file, f"{line}: not UTF-8, so read as Windows-1252: {sample}; if that is wrong, {advice}")
    return text
