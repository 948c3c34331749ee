"""Changes to an XML text that leave every other character as it is.

A library that parses and writes a tree would change quotes, prefixes and empty tags throughout, and would
refuse the control characters that P6 lets into notes. The text is known to be well formed.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

_MARKUP = re.compile(
    r"<!--.*?-->|<!\[CDATA\[.*?\]\]>|<\?.*?\?>"
    r"""|<(?P<end>/)?(?P<tag>[^\s/>]+)(?:[^>"'/]|"[^"]*"|'[^']*')*(?P<empty>/)?>""",
    re.DOTALL,
)


@dataclass(eq=False, slots=True)
class XmlElement:
    """An element's place in the text: from `start` to `stop`, and its content within that."""

    tag: str  # with its prefix, if it has one
    start: int
    content_start: int
    content_stop: int = 0
    stop: int = 0
    children: list["XmlElement"] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.tag.rpartition(":")[2]

    def all(self, *path: str) -> Iterator["XmlElement"]:
        """The elements below it along these names."""
        for child in self.children:
            if child.name == path[0]:
                yield from child.all(*path[1:]) if path[1:] else [child]

    def first(self, name: str) -> "XmlElement | None":
        return next(self.all(name), None)


class XmlText:
    def __init__(self, text: str) -> None:
        self._text = text
        self._edits: list[tuple[int, int, str]] = []  # from, to, and what stands there instead
        open_elements = [XmlElement("", 0, 0)]
        for found in _MARKUP.finditer(text):
            if found["end"]:
                element = open_elements.pop()
                element.content_stop, element.stop = found.span()
            elif found["tag"]:
                element = XmlElement(found["tag"], found.start(), found.end(), found.end(), found.end())
                open_elements[-1].children.append(element)
                if not found["empty"]:
                    open_elements.append(element)
        self.root = open_elements[0].children[0]

    def get(self, parent: XmlElement, name: str) -> str:
        """The text of the child `name` in the source, or an empty one."""
        child = parent.first(name)
        return self._text[child.content_start : child.content_stop].strip() if child else ""

    def replace(self, parent: XmlElement, name: str, value: str) -> None:
        """Give the child `name` this text, if it has one already."""
        if self.get(parent, name):
            self.put(parent, name, value)

    def put(self, parent: XmlElement, name: str, value: str, before: Sequence[str] = ()) -> None:
        """Give the child `name` this text. A new one goes before the first of `before`, or else last."""
        prefix = parent.tag.removesuffix(parent.name)
        written = f"<{prefix}{name}>{value}</{prefix}{name}>"
        if child := parent.first(name):
            if self.get(parent, name) != value:
                self._edits.append((child.start, child.stop, written))
        elif following := next((each for each in parent.children if each.name in before), None):
            self._edits.append((following.start, following.start, written + self._indent(following)))
        else:
            last = parent.children[-1]
            self._edits.append((last.stop, last.stop, self._indent(last) + written))

    def remove(self, element: XmlElement | None) -> None:
        if element:
            self._edits.append((element.start, element.stop, ""))

    def text(self) -> str:
        parts, done = [], 0
        for start, stop, written in sorted(self._edits, key=lambda edit: edit[:2]):
            parts += [self._text[done:start], written]
            done = stop
        return "".join([*parts, self._text[done:]])

    def _indent(self, element: XmlElement) -> str:
        """The white space before an element."""
        before = self._text[self._text.rfind(">", 0, element.start) + 1 : element.start]
        return before if before.isspace() else ""
