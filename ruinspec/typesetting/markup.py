"""HTML in which text stays text."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from ruinspec.typesetting.printers import one_line


class Html(str):
    """Markup. Any other string is text, and is escaped when it joins markup."""


def joined(parts: Iterable[str], joint: str = "") -> Html:
    return Html(joint.join(part if isinstance(part, Html) else escape(part) for part in parts))


def tag(name: str, /, *content: str, **attributes: str) -> Html:
    """An attribute named by a keyword of Python takes a trailing underscore."""
    listed = "".join(f' {key.rstrip("_")}="{escape(value)}"' for key, value in attributes.items())
    return Html(f"<{name}{listed}>" + ("" if name in ("img", "meta") else f"{joined(content)}</{name}>"))


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Html:
    head = tag("tr", *(tag("th", cell) for cell in header))
    body = joined((tag("tr", *(tag("td", cell) for cell in row)) for row in rows), "\n")
    return tag("div", tag("table", tag("thead", head), tag("tbody", body), class_="numbers"), class_="wide")


def facts(pairs: Iterable[tuple[str, str]]) -> Html:
    left = "text-align: left"  # a notebook has none of our styles
    rows = (tag("tr", tag("th", name, style=left), tag("td", text, style=left)) for name, text in pairs)
    return tag("table", joined(rows, "\n"), class_="facts")


def summary_table(solved: Any) -> Html:
    """The lines of a solution's printout."""
    lines = repr(solved).removeprefix(f"Solution of {solved.layout.name}\n").split("\n  ")
    pairs = (line.strip().partition(" ") for line in lines)
    return facts((label, one_line(text.strip())) for label, _, text in pairs)


def solution_html(solved: Any) -> Html:
    title = tag("strong", f"Solution of {one_line(solved.layout.name)}")
    # The classes keep a notebook from reading formulas between dollar signs.
    return tag("div", title, summary_table(solved), class_="tex2jax_ignore mathjax_ignore")
