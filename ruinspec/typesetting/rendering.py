"""Steps and lists laid out for a terminal, a LaTeX document and a notebook."""

import re
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import sympy as sp

from ruinspec.typesetting.printers import Latex, Text, latex_text, one_line
from ruinspec.typesetting.prose import Prose, Step, as_words

WIDTH = 100
INDENT = " " * 7  # of a displayed formula
LATEX_WIDTH = 75  # characters of the text form that fit on a typeset line
PREAMBLE = r"""\documentclass{article}
\usepackage{amsmath}
\usepackage[margin=2cm]{geometry}
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.5em}
\begin{document}
"""


def as_text(title: str, steps: Sequence[Step]) -> str:
    lines = [one_line(title), "=" * len(title)]
    for number, step in enumerate(steps, 1):
        lines += ["", f"{number}. {one_line(step.title)}"]
        text, was_prose = Text(step._bare), True
        for block in step._blocks:
            is_prose = isinstance(block, tuple)
            if is_prose != was_prose:
                lines.append("")
            lines += _wrapped(step, block) if is_prose else [INDENT + line for line in _text_lines(block, text)]
            was_prose = is_prose
    return "\n".join(lines) + "\n"


def _wrapped(step: Step, prose: Prose) -> list[str]:
    """No line ends inside a formula."""
    words = "".join(one_line(p) if isinstance(p, str) else as_words((p,), step._bare).replace(" ", "\0") for p in prose)
    lines = textwrap.wrap(words, WIDTH - 3, break_long_words=False, break_on_hyphens=False)
    return ["   " + line.replace("\0", " ") for line in lines]


def _text_lines(formula: sp.Basic, text: Text) -> list[str]:
    if not isinstance(formula, sp.Eq):
        return [text.doprint(formula)]
    head = f"{text.doprint(formula.lhs)} = "
    if isinstance(formula.rhs, sp.Piecewise):
        arms = text.arms(formula.rhs)
        width = max(len(value) for value, _ in arms)
        rows = [f"{{ {value:{width}}   {when}" for value, when in arms]
    else:
        rows = sum_rows(formula.rhs, text, text, WIDTH - len(INDENT) - len(head))
    return [head + rows[0], *(" " * len(head) + row for row in rows[1:])]


def sum_rows(expr: sp.Expr, writer: Any, text: Text, width: int) -> list[str]:
    """A long sum, broken between its terms."""
    if not expr.is_Add or len(text.doprint(expr)) <= width:
        return [writer.doprint(expr)]
    rows: list[str] = []
    used = 0
    for term in text._as_ordered_terms(expr):
        size, written = len(text.doprint(term)) + 3, writer.doprint(term)
        signed = f"- {written[1:].lstrip()}" if written.startswith("-") else f"+ {written}"
        if not rows:
            rows.append(written)
        elif used + size > width:
            rows.append(signed)
            used = 0
        else:
            rows[-1] += f" {signed}"
        used += size
    return rows


def _display(formula: sp.Basic, latex: Latex, text: Text) -> str:
    if isinstance(formula, sp.Eq) and len(rows := sum_rows(formula.rhs, latex, text, LATEX_WIDTH)) > 1:
        body = " \\\\\n&\\quad ".join(rows)
        return rf"\begin{{aligned}} {latex.doprint(formula.lhs)} &= {body} \end{{aligned}}"
    return str(latex.doprint(formula))


def _inline(prose: Prose, words: Callable[[str], str], latex: Latex) -> str:
    return "".join(words(part) if isinstance(part, str) else f"${latex.doprint(part)}$" for part in prose)


def _typeset(step: Step, words: Callable[[str], str], opening: str, closing: str) -> Iterator[str]:
    latex, text = Latex(step._bare), Text(step._bare)
    for block in step._blocks:
        if isinstance(block, tuple):
            yield _inline(block, words, latex)
        else:
            yield f"{opening} {_display(block, latex, text)} {closing}"


def as_latex(title: str, steps: Sequence[Step], standalone: bool) -> str:
    lines = [rf"\section*{{{latex_text(title)}}}"]
    for number, step in enumerate(steps, 1):
        lines += ["", rf"\subsection*{{{number}. {latex_text(step.title)}}}", *_typeset(step, latex_text, r"\[", r"\]")]
    body = "\n".join(lines) + "\n"
    return f"{PREAMBLE}{body}\\end{{document}}\n" if standalone else body


def _markdown_text(text: str) -> str:
    """Markup characters as entities, which neither Markdown nor HTML acts on."""
    escaped = re.sub(r"[\\`*_\[\]<>&#|~]", lambda found: f"&#{ord(found[0])};", one_line(text))
    return escaped.replace("$", "<span>&#36;</span>")


def as_markdown(title: str, steps: Sequence[Step]) -> str:
    blocks = [f"## {_markdown_text(title)}"]
    for number, step in enumerate(steps, 1):
        blocks += [f"### {number}. {_markdown_text(step.title)}", *_typeset(step, _markdown_text, "$$", "$$")]
    return "\n\n".join(blocks) + "\n"


def markdown_list(title: str, rows: Iterable[tuple[str, Prose]]) -> str:
    items = (f"- {name}: {_inline(prose, _markdown_text, Latex())}" for name, prose in rows)
    return "\n".join([f"**{_markdown_text(title)}**", "", *items]) + "\n"
