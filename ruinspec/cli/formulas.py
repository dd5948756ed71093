"""Formulas typed on the command line. Their text is parsed, never evaluated."""

import ast
import keyword
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

import sympy as sp

from ruinspec.errors import SpecError, unknown_name
from ruinspec.spec.functions import annuity_price

MOST_CHARACTERS = 4000
MOST_BITS = 4000  # of a number that a power may make
OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.BitAnd: sp.And,
    ast.BitOr: sp.Or,
    ast.Lt: sp.Lt,
    ast.LtE: sp.Le,
    ast.Gt: sp.Gt,
    ast.GtE: sp.Ge,
    ast.Eq: sp.Eq,
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(sp, name) for name in ("exp", "log", "sqrt", "sinh", "cosh", "tanh", "erf", "Piecewise", "Eq")},
    **{spelling: getattr(sp, name) for name in ("Max", "Min", "Abs") for spelling in (name, name.lower())},
    "annuity_price": annuity_price,
}
MARK = "_reserved"  # lets a symbol be called lambda


def parse(text: str, symbols: Mapping[str, sp.Symbol], option: str) -> Any:
    if len(text) > MOST_CHARACTERS:
        raise SpecError(f"{option} has more than {MOST_CHARACTERS} characters. Use verify from Python.")
    reserved = set(filter(keyword.iskeyword, symbols))
    source = re.sub(r"\w+", lambda word: word[0] + MARK if word[0] in reserved else word[0], text.strip())
    source = re.sub(r"(?<![<>=!])=(?!=)", "==", source.replace("^", "**"))

    def build(node: ast.AST) -> Any:
        match node:
            case ast.Constant(value=bool(truth)):
                return sp.true if truth else sp.false
            case ast.Constant(value=int(number)):
                return sp.Integer(number)
            case ast.Constant(value=float(number)) if abs(number) < 1e300:
                return sp.Rational(ast.get_source_segment(source, node) if number else 0)
            case ast.Name(id=name):
                if (name := name.removesuffix(MARK)) not in symbols and name != "E":
                    raise unknown_name("symbol", name, symbols)
                return symbols.get(name, sp.E)
            case ast.BinOp(left, ast.Pow(), right):
                return _power(build(left), build(right))
            case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]) if type(op) in OPERATORS:
                return OPERATORS[type(op)](build(left), build(right))
            case ast.UnaryOp(sign, operand) if type(sign) in OPERATORS:
                return OPERATORS[type(sign)](build(operand))
            case ast.Call(ast.Name(id=name), args, []):
                if name not in FUNCTIONS:
                    raise unknown_name("function", name, FUNCTIONS)
                pairs = name == "Piecewise"
                parts = [tuple(map(build, a.elts)) if pairs and isinstance(a, ast.Tuple) else build(a) for a in args]
                return FUNCTIONS[name](*parts)
        raise SpecError(f"{option} holds {ast.unparse(node)!r}, which is no part of a formula. Use + - * / and **.")

    try:
        return build(ast.parse(source, mode="eval").body)
    except SpecError:
        raise
    except (SyntaxError, TypeError, ValueError, RecursionError, MemoryError):
        raise SpecError(f"{option} takes a formula, such as '(1 - r*w/c)**(lam/r)', not {text!r}.") from None


def _power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """Refused if sympy would work out a vast number."""
    bits = max((abs(n.p).bit_length() + n.q.bit_length() for n in base.atoms(sp.Rational)), default=1)
    if exponent.is_Rational and abs(exponent) * bits > MOST_BITS:
        raise SpecError(f"The power {exponent} is too large to work with. Check the formula.")
    return base**exponent
