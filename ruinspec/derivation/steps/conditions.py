"""What the argument relied on."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import sympy as sp

from ruinspec.derivation.notation import Notation
from ruinspec.forms.regimes import in_every_regime
from ruinspec.forms.relations import regional_relations, strongest, tidied
from ruinspec.typesetting.prose import Block, Step, equality, listed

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
    decided = [each.relation for each in facts.conditions.values() if not each.region]
    return tidied([*facts.assumptions, *decided], facts)


def on_region(derivation: "Derivation") -> list[sp.Basic]:
    """Relations between the parameters and the states or time."""
    found = regional_relations(derivation._facts)
    return strongest(in_every_regime(found, max(len(form._system) for form in derivation._forms)))


def on_shape(derivation: "Derivation") -> list[sp.Basic]:
    found = (form._applied(relation) for form in derivation._forms for relation in form._elimination.requires)
    return list(dict.fromkeys(found))
