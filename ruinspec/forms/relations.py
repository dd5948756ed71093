"""Conditions as a reader would write them."""

from collections.abc import Iterable, Iterator
from functools import lru_cache

import sympy as sp
from sympy.core.function import AppliedUndef

from ruinspec.compilers.symbolic.facts import Facts
from ruinspec.compilers.symbolic.shortening import factored, is_radical
from ruinspec.typesetting.prose import equality

STRICT, WEAK = (sp.Gt, sp.Lt), (sp.Ge, sp.Le)


def regional_relations(facts: Facts) -> Iterator[sp.Basic]:
    """What was found to hold on a part of the domain, where that restricts the parameters.

    A relation that failed only ruled out a shortcut. A variable whose range was a single point is put at that point.
    """
    for condition in facts.conditions.values():
        if not (condition.region and condition.holds):
            continue
        left, right = condition.left, condition.right
        for variable, lower, upper in reversed(condition.region):
            if lower == upper:
                left, right = left.xreplace({variable: lower}), right.xreplace({variable: lower})
        sides = sp.Tuple(left, right)
        if left != right and (sides.has(*facts.values) or sides.atoms(AppliedUndef)):
            yield sp.Ge(left, right, evaluate=False)


def tidied(relations: Iterable[sp.Basic], facts: Facts) -> list[sp.Basic]:
    """Those in the parameters lose their denominators, and the factors whose sign a shorter one gives."""
    bare = {relation: relation for relation in relations}
    positive: set[sp.Expr] = set()
    for relation in sorted(bare, key=sp.count_ops):
        if isinstance(relation, STRICT + WEAK) and facts.is_constant(relation) and not relation.has(sp.oo, -sp.oo):
            bare[relation] = short = _bare(relation, frozenset(positive))
            if isinstance(short, STRICT):
                positive.add(_gap(short))
    return strongest(bare.values())


@lru_cache(maxsize=512)
def _gap(relation: sp.Basic) -> sp.Expr:
    """The same for relations that differ by a positive factor."""
    top, bottom = sp.expand(relation.gts - relation.lts).as_numer_denom()
    return sp.expand(top if bottom.is_positive else top / bottom).as_content_primitive()[1]


@lru_cache(maxsize=512)
def _bare(relation: sp.Basic, positive: frozenset[sp.Expr]) -> sp.Basic:
    gap, strict = relation.gts - relation.lts, isinstance(relation, STRICT)
    if is_radical(gap) and not gap.base.is_number:  # such a power is positive wherever it is real
        return _bare(sp.Gt(gap.base, 0, evaluate=False), positive)
    forms = [gap, factored(gap), sp.together(gap)] if _divides(gap) else [gap, factored(gap)]
    kind = sp.Gt if strict else sp.Ge
    rivals = [kind(*_sides(form, positive), evaluate=False) for form in dict.fromkeys(forms)]
    return min([relation, *rivals], key=_clumsiness)


def _sides(gap: sp.Expr, positive: frozenset[sp.Expr]) -> tuple[sp.Expr, sp.Expr]:
    kept = []
    for factor in sp.Mul.make_args(gap):
        base, power = factor.as_base_exp()
        factor = base if power.is_Integer and power.is_odd else factor
        signed = sp.expand(base) in positive or (power.is_even and sp.expand(-base) in positive)
        if factor.is_positive or signed or sp.expand(factor) in positive:
            continue
        kept.append(-1 if factor.is_negative or sp.expand(-factor) in positive else factor)
    terms = sp.Add.make_args(sp.Mul(*kept))
    right = -sp.Add(*(term for term in terms if term.as_coeff_Mul()[0] < 0))
    return sp.Add(*terms, right), right


def _divides(expr: sp.Basic) -> bool:
    """Whether it has a denominator of no declared sign."""
    return any(each.exp.is_Integer and each.exp < 0 and not each.base.is_positive for each in expr.atoms(sp.Pow))


def _clumsiness(relation: sp.Basic) -> tuple[bool, int, bool]:
    return _divides(relation), sp.count_ops(relation), 0 in relation.args


def strongest(relations: Iterable[sp.Basic]) -> list[sp.Basic]:
    """Without truisms or repeats, and with two weak inequalities that face each other as an equality."""
    kept: dict[sp.Basic, sp.Basic] = {}
    for relation in relations:
        if not relation.free_symbols or relation.has(sp.oo, -sp.oo):
            continue
        if not isinstance(relation, STRICT + WEAK):
            kept[relation] = relation
            continue
        gap = _gap(relation)
        if -gap in kept:
            kept[-gap] = equality(kept[-gap].lhs, kept[-gap].rhs)
        elif gap not in kept or (isinstance(relation, STRICT) and isinstance(kept[gap], WEAK)):
            kept[gap] = relation.reversed if relation.lhs.is_number else relation
    return list(kept.values())
