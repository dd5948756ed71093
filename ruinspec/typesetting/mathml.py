"""Formulas as MathML, which a browser typesets with no script."""

from collections.abc import Iterator, Sequence
from html import unescape
from itertools import pairwise
from typing import Any
from xml.etree.ElementTree import Element

import sympy as sp
from latex2mathml.converter import convert_to_element

from ruinspec.typesetting.markup import Html, joined, tag
from ruinspec.typesetting.printers import Latex, Text, latex_name, one_line
from ruinspec.typesetting.prose import Prose, Step
from ruinspec.typesetting.rendering import sum_rows

KEPT = ("stretchy", "fence", "form", "mathvariant", "width", "linethickness", "accent", "displaystyle", "minsize")
FUNCTIONS = ("log", "exp", "sin", "cos", "tan", "sinh", "cosh", "tanh")
TALL = ("mfrac", "mtable", "msqrt", "mroot", "munder", "munderover")
OPENING = "=<>\N{LESS-THAN OR EQUAL TO}\N{GREATER-THAN OR EQUAL TO},(["  # a minus after these is a sign
WIDTH = 130  # characters of the text form that fit on a line of the page


class _Writer(Latex):
    """Goes through LaTeX, so that the notation is the same everywhere."""

    def __init__(self, bare: Sequence[sp.Expr]) -> None:
        super().__init__(bare)
        self.names: dict[str, str] = {}  # by the plain words that stand in for them

    def _stand_in(self, name: str) -> str:
        """A name that LaTeX cannot hold is put back at the end."""
        if r"\text" not in latex_name(name):
            return name
        self.names[word := f"standin{len(self.names)}name"] = one_line(name)
        return word

    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        return latex_name(self._stand_in(expr.name))

    _print_Dummy = _print_Symbol

    def _subscripted(self, expr: sp.Expr) -> Any:
        parts = super()._subscripted(expr)
        return parts and (parts[0], list(map(self._stand_in, parts[1])), parts[2])

    def math(self, latex: str, **attributes: str) -> Html:
        return tag("math", *self._children(convert_to_element(latex), False), **attributes)

    def _children(self, element: Element, tall: bool) -> list[Html]:
        return [self._node(child, tall, before) for before, child in pairwise([None, *element]) if child is not None]

    def _node(self, element: Element, tall: bool, before: Element | None) -> Html:
        """The converter leaves entities in its text, and would escape nothing; so the tree is written here."""
        text, attributes = unescape(element.text or ""), {k: v for k, v in element.attrib.items() if k in KEPT}
        if element.tag == "mrow" and len(element) == 1:
            return self._node(element[0], False, None)
        if element.tag == "mrow" and len(element) and element[0].get("mathvariant") == "normal" and _is_word(element):
            word = "".join(element.itertext())
            return tag("mi", self.names.get(word, word), mathvariant="normal", class_="word")
        if element.tag == "mspace" and "negative" in attributes.get("width", ""):
            return Html()
        if text == "\N{INFINITY}":
            return tag("mi", text, mathvariant="normal")
        if element.tag == "mi" and text in FUNCTIONS:
            return tag("mo", text, lspace="0.17em", rspace="0.1em")
        if element.tag == "mtext":
            text = text.replace(" ", "\N{NO-BREAK SPACE}")
        if element.tag == "mo" and text in "()[]\N{MACRON}" and not tall:
            attributes["stretchy"] = "false"  # stretched brackets are padded, even around a single letter
        if text == "\N{MINUS SIGN}" and before is not None and unescape(before.text or "?") in OPENING:
            attributes["form"] = "prefix"
        tall = any(each.tag in TALL for each in element.iter())
        return tag(element.tag, text, *self._children(element, tall), **attributes)


def _is_word(row: Element) -> bool:
    return all(child.tag == "mn" or child.get("mathvariant") == "normal" for child in row)


def inline(expr: sp.Basic, bare: Sequence[sp.Expr] = ()) -> Html:
    writer = _Writer(bare)
    return writer.math(writer.doprint(expr))


def paragraph(prose: Prose, bare: Sequence[sp.Expr] = ()) -> Html:
    return joined(one_line(part) if isinstance(part, str) else inline(part, bare) for part in prose)


def displayed(formula: sp.Basic, bare: Sequence[sp.Expr]) -> Html:
    """A long sum goes on over several lines."""
    writer = _Writer(bare)
    if isinstance(formula, sp.Eq):
        first, *rest = sum_rows(formula.rhs, writer, Text(bare), WIDTH)
        rows = [f"{writer.doprint(formula.lhs)} = {first}", *(rf"\qquad {{}} {row}" for row in rest)]
    else:
        rows = [writer.doprint(formula)]
    return tag("div", *(tag("div", writer.math(row, displaystyle="true")) for row in rows), class_="formula")


def typeset(steps: Sequence[Step]) -> Iterator[Html]:
    for number, step in enumerate(steps, 1):
        yield tag("h3", f"{number}. {one_line(step.title)}")
        for block in step._blocks:
            yield tag("p", paragraph(block, step._bare)) if isinstance(block, tuple) else displayed(block, step._bare)
