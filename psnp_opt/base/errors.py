"""The errors that users see."""

from collections.abc import Iterable
from difflib import get_close_matches
from itertools import islice
from typing import Any

KeyPath = tuple[int | str, ...]


class InputError(ValueError):
    """Bad input or usage. The message gives the file, the place in it and the cause.

    `path` leads to the fault in the data, such as `("activities", 2, "modes")`, where that is known.
    """

    def __init__(self, cause: str, place: str = "", file: str = "", path: KeyPath = ()) -> None:
        super().__init__(cause, place, file, path)
        self.cause, self.place, self.file, self.path = cause, place, file, path

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.place, self.cause) if part)

    def in_file(self, file: object) -> "InputError":
        """The same error, naming `file` unless it names one already."""
        return type(self)(self.cause, self.place, self.file or str(file), self.path)


class InputWarning(UserWarning):
    """Part of the input was not used, was rounded, or was read by an assumption."""


class TooLargeError(InputError):
    """A model would not fit in memory. The message gives its size and what to use instead."""


class UnsupportedError(InputError):
    """A method or rule is not valid for a feature of the problem. The message names both."""


class VariantError(InputError):
    """A variant's function failed, or its model and its judge disagree.

    Attributes:
        plan: The plan at fault, if there is one.
        result: If a search was under way, the plans that it had found, without any bound.
    """

    plan: Any = None
    result: Any = None


class ProofError(RuntimeError):
    """A checked plan contradicts a solver's proof."""


class NotCompiled(BaseException):
    """A kernel is not compiled yet, and the job's clock may not wait. No method is meant to catch this.

    Its `args` are the kernel's module, its name, and the types of its arguments.
    """


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Say that `name` is no known `kind`, and suggest the nearest one that is."""
    names = list(islice(known, 20_000))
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
