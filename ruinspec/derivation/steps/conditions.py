"""What the argument relied on."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import sympy as sp

from ruinspec.compilers.symbolic.shortening import factored
from ruinspec.derivation.argument import Block, Notation, Step, listed
from ruinspec.derivation.spelling import equality

if TYPE_CHECKING:
    from ruinspec.derivation.result import Derivation


def steps(derivation: "Derivation", notation: Notation) -> Iterator[Step]:
    blocks: list[Block] = []
    notation.bare += [form.unknown for form in derivation._nested]
    if shape := on_shape(derivation):
        blocks.append(("The optima exist if ", *listed(shape), ". This shape of the value is assumed, not proved."))
    if relations := on_parameters(derivation):
        blocks += ["The argument holds for parameters with", *relations]
    if relations := on_region(derivation):
        blocks += ["It also uses, on the part of the domain where each was needed,", *relations]
    if not blocks:
        blocks.append("Nothing was assumed beyond the declared signs of the symbols.")
    if values := derivation._facts.values:
        blocks.append(("The model's numbers are ", *listed(equality(*p) for p in _numbers(values.items())), "."))
    if constants := _numbers((each.symbol, each.value) for each in notation.constants):
        blocks.append(("They give ", *listed(equality(*pair) for pair in constants), "."))
    yield notation.step("Conditions", blocks)


def _numbers(pairs: Iterable[tuple[sp.Symbol, float]]) -> list[tuple[sp.Symbol, sp.Float]]:
    return [(symbol, sp.Float(value)) for symbol, value in pairs]


def on_parameters(derivation: "Derivation") -> list[sp.Basic]:
    """The declared assumptions, and the signs that were read from the numbers."""
    facts = derivation._facts
    decided = [_bare(each.relation) for each in facts.conditions.values() if not each.region]
    return _strongest([*facts.assumptions, *decided])


def _bare(relation: sp.Basic) -> sp.Basic:
    """A relation in the parameters without its positive factors and its denominators."""
    factors = sp.Mul.make_args(factored(relation.lhs - relation.rhs))
    factors = [1 / f if f.is_Pow and f.exp == -1 else f for f in factors if not f.is_positive]
    terms = sp.Add.make_args(sp.Mul(*(-1 if f.is_negative else f for f in factors)))
    right = -sp.Add(*(term for term in terms if term.as_coeff_Mul()[0] < 0))
    return min(relation.func(sp.Add(*terms, right), right, evaluate=False), relation, key=sp.count_ops)


def on_region(derivation: "Derivation") -> list[sp.Basic]:
    """Relations that hold states or time. One that failed only ruled out a shortcut."""
    return _strongest([each.relation for each in derivation._facts.conditions.values() if each.region and each.holds])


def on_shape(derivation: "Derivation") -> list[sp.Basic]:
    found = (form._applied(relation) for form in derivation._forms for relation in form._elimination.requires)
    return list(dict.fromkeys(found))


def _strongest(relations: list[sp.Basic]) -> list[sp.Basic]:
    """Without truisms or repeats, and with two weak inequalities that face each other as an equality."""
    kept: dict[sp.Basic, sp.Basic] = {}
    for relation in relations:
        if not relation.free_symbols or relation.has(sp.oo, -sp.oo):
            continue
        if not isinstance(relation, sp.Ge | sp.Gt | sp.Le | sp.Lt):
            kept[relation] = relation
            continue
        gap = sp.expand(relation.gts - relation.lts)
        if -gap in kept:
            kept[-gap] = equality(kept[-gap].lhs, kept[-gap].rhs)
        elif gap not in kept or isinstance(relation, sp.Gt | sp.Lt):
            kept[gap] = relation.reversed if relation.lhs.is_number else relation
    return list(kept.values())
