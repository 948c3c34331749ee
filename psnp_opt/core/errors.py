"""The errors that users see."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input or usage. The message gives the file, the place in it and the cause."""

    def __init__(self, cause: str, place: str = "", file: str = "") -> None:
        super().__init__(cause, place, file)
        self.cause, self.place, self.file = cause, place, file

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.place, self.cause) if part)

    def in_file(self, file: object) -> "InputError":
        """The same error, naming `file` unless it names one already."""
        return type(self)(self.cause, self.place, self.file or str(file))


class TooLargeError(InputError):
    """A model would not fit in memory. The message gives its size and what to use instead."""


class ProofError(RuntimeError):
    """A checked plan contradicts a solver's proof."""


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Say that `name` is no known `kind`, and suggest the nearest one that is."""
    names = list(known)
    folded = {each.casefold(): each for each in names}
    near = get_close_matches(str(name)[:100].casefold(), folded, n=1, cutoff=0.5)
    message = f"unknown {kind} {shown(name)}"
    if near:
        return f"{message}; did you mean {folded[near[0]]!r}?"
    return f"{message}; known: {', '.join(names)}" if 0 < len(names) <= 16 else message


def shown(value: object) -> str:
    """A user's value, quoted and cut to a length that suits a message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."
