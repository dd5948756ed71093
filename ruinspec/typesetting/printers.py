"""Formulas as text and as LaTeX, with subscripts for derivatives."""

import re
import string
import unicodedata
from collections.abc import Sequence
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from ruinspec.typesetting.operators import Differential, Extremum

LOWER = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau phi chi psi omega"
UPPER = "Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
LETTERS = {name: rf"{{\{name}}}" for name in f"{LOWER} {UPPER}".split()}
LETTERS |= {"lam": r"{\lambda}", "lamda": r"{\lambda}", "Lamda": r"{\Lambda}", "eps": r"{\varepsilon}"}
LETTERS |= {f"{letter}bar": rf"\bar{{{letter}}}" for letter in string.ascii_letters}
FREE_BOUNDARY = re.compile(r"^([nvq]\d*)(b\d*)$")  # of a dual: nb beside n0, as the literature has it
ESCAPES = {char: rf"\{char}" for char in "&%$#_{}"} | {
    char: rf"\text{name}{{}}"
    for char, name in zip("\\^~<>|", ["backslash", "asciicircum", "asciitilde", "less", "greater", "bar"], strict=True)
}


def one_line(text: str) -> str:
    return " ".join("".join(char if char.isprintable() else " " for char in text).split(" "))


def _greek(char: str) -> str | None:
    words = unicodedata.name(char, "").split()
    if words[:1] != ["GREEK"]:
        return None
    return LETTERS.get(words[-1].capitalize() if "CAPITAL" in words else words[-1].lower())


def latex_text(text: str) -> str:
    """Words that stay words. A character that plain LaTeX lacks is given by its code point."""

    def written(char: str) -> str:
        if char.isascii() or (char <= "ÿ" and char.isalpha() and unicodedata.decomposition(char)):
            return ESCAPES.get(char, char)
        return f"${letter}$" if (letter := _greek(char)) else f"(U+{ord(char):04X})"

    return "".join(map(written, one_line(text)))


def _latex_word(word: str) -> str:
    if letter := LETTERS.get(word) or (len(word) == 1 and _greek(word)):
        return letter
    if word.isascii() and word.isalnum():
        return word if len(word) == 1 or word.isdigit() else rf"\mathrm{{{word}}}"
    letters = (latex_text(char) if char.isalnum() or not char.isascii() else "-" for char in word)
    return rf"\text{{{''.join(letters)}}}"


def latex_name(name: str, extra: str = "") -> str:
    """What follows an underscore is a subscript, as are final digits and `extra`."""
    name = FREE_BOUNDARY.sub(r"\1_\2", name)
    head, *subscripts = [part for part in re.split(r"_|(?<=[^\W\d])(?=\d+$)", name) if part] or [name]
    below = ",".join([*map(_latex_word, subscripts), *filter(None, [extra])])
    return _latex_word(head) + (f"_{{{below}}}" if below else "")


class _Ordering:
    """Terms in the order of a differential equation, and no sum that opens with a minus sign."""

    def __init__(self, bare: Sequence[sp.Expr] = ()) -> None:
        """The functions in `bare` are written without their arguments."""
        super().__init__()
        self.bare = bare

    def _as_ordered_terms(self, expr: sp.Expr, order: Any = None) -> list[sp.Expr]:
        def rank(term: sp.Expr) -> tuple[int, int]:
            """Increments, a bare slope, first and second derivatives, the unknown, the rest, and cases last."""
            if isinstance(term, Differential):
                return -1, -term.args[2]
            if term.has(sp.Piecewise, Extremum):
                return 5, 0
            if slopes := term.atoms(sp.Derivative):
                alone = isinstance(term, sp.Derivative) and term.derivative_count == 1
                return (0 if alone else max(slope.derivative_count for slope in slopes)), len(slopes)
            return (3 if term.has(*self.bare) else 4), 0

        terms = sorted(sorted(expr.args, key=lambda t: (t.is_number, sp.default_sort_key(t))), key=rank)
        if len({rank(term) for term in terms}) == 1 or len(terms) == 2:
            terms.sort(key=lambda term: bool(term.as_coeff_Mul()[0] < 0))
        return terms

    def _subscripted(self, expr: sp.Expr) -> tuple[str, list[str], tuple[sp.Expr, ...]] | None:
        """The name, the variables and the arguments to show of a function's derivative."""
        slope, at = (expr.expr, dict(zip(*expr.args[1:], strict=True))) if isinstance(expr, sp.Subs) else (expr, {})
        if not (isinstance(slope, sp.Derivative) and isinstance(call := slope.expr, AppliedUndef)):
            return None
        if not all(x in call.args for x in slope.variables):
            return None
        names = [x.name for x in sorted(slope.variables, key=call.args.index)]
        return call.func.__name__, names, () if call in self.bare and not at else call.xreplace(at).args


class Text(_Ordering, StrPrinter):
    def _print_Symbol(self, expr: sp.Symbol) -> str:
        return one_line(expr.name)

    _print_Dummy = _print_Symbol

    def _print_Function(self, expr: sp.Expr) -> str:
        name = one_line(expr.func.__name__)
        return name if expr in self.bare else f"{name}({self.stringify(expr.args, ', ')})"

    def _print_Derivative(self, expr: sp.Expr) -> str:
        if (parts := self._subscripted(expr)) is None:
            return f"{type(expr).__name__}({self.stringify(expr.args, ', ')})"
        name, variables, arguments = parts
        name = one_line(f"{name}_{''.join(variables)}")
        return f"{name}({self.stringify(arguments, ', ')})" if arguments else name

    _print_Subs = _print_Derivative

    def _print_Relational(self, expr: sp.Basic) -> str:
        return f"{self._print(expr.lhs)} {'=' if expr.rel_op == '==' else expr.rel_op} {self._print(expr.rhs)}"

    def _print_And(self, expr: sp.Basic) -> str:
        return " and ".join(f"({self._print(a)})" if isinstance(a, sp.Or) else self._print(a) for a in expr.args)

    def _print_Or(self, expr: sp.Basic) -> str:
        return " or ".join(map(self._print, expr.args))

    def arms(self, expr: sp.Piecewise) -> list[tuple[str, str]]:
        return [(self._print(v), "otherwise" if c is sp.true else f"if {self._print(c)}") for v, c in expr.args]

    def _print_Piecewise(self, expr: sp.Piecewise) -> str:
        return "{" + "; ".join(" ".join(arm) for arm in self.arms(expr)) + "}"

    def _print_Float(self, expr: sp.Float) -> str:
        return f"{float(expr):.6g}"

    def _print_Exp1(self, expr: sp.Expr) -> str:
        return "exp(1)"


class Latex(_Ordering, LatexPrinter):
    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        return latex_name(expr.name)

    _print_Dummy = _print_Symbol

    def _call(self, name: str, arguments: Sequence[sp.Expr]) -> str:
        return rf"{name}\!\left({', '.join(map(self._print, arguments))}\right)" if arguments else name

    def _print_Function(self, expr: sp.Expr, exp: str | None = None) -> str:
        if not isinstance(expr, AppliedUndef):
            return str(super()._print_Function(expr, exp))
        call = self._call(latex_name(expr.func.__name__), () if expr in self.bare else expr.args)
        return call if exp is None else f"{{{call}}}^{{{exp}}}"

    def _print_Derivative(self, expr: sp.Expr) -> str:
        if (parts := self._subscripted(expr)) is None:
            return str(super()._print_Subs(expr) if isinstance(expr, sp.Subs) else super()._print_Derivative(expr))
        name, variables, arguments = parts
        return self._call(latex_name(name, " ".join(map(latex_name, variables))), arguments)

    _print_Subs = _print_Derivative

    def _print_Pow(self, expr: sp.Pow) -> str:
        if isinstance(expr.base, sp.Derivative) and self._subscripted(expr.base) and not expr.exp.is_negative:
            return f"{self._print(expr.base)}^{{{self._print(expr.exp)}}}"
        return str(super()._print_Pow(expr))

    def _print_And(self, expr: sp.Basic) -> str:
        parts = (rf"\left({self._print(a)}\right)" if isinstance(a, sp.Or) else self._print(a) for a in expr.args)
        return r" \text{ and } ".join(parts)

    def _print_Float(self, expr: sp.Float) -> str:
        digits, _, power = f"{float(expr):.6g}".partition("e")
        return digits + (rf" \cdot 10^{{{int(power)}}}" if power else "")


def plain(expr: sp.Basic, bare: Sequence[sp.Expr] = ()) -> str:
    return str(Text(bare).doprint(expr))
