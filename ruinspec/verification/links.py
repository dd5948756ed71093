"""Nonlocal terms: as free quantities in a claimed equation, and worked out for a claimed value."""

from collections.abc import Mapping

import sympy as sp
from sympy.core.function import AppliedUndef

from ruinspec.compilers.symbolic.algebra import is_zero, linear_parts
from ruinspec.compilers.symbolic.facts import Facts
from ruinspec.errors import UnsupportedError
from ruinspec.forms.form import Form
from ruinspec.forms.links import gains, steering
from ruinspec.forms.spelling import rewritten
from ruinspec.typesetting.printers import plain

TOTALS = (sp.Integral, sp.Sum)


class Reading(sp.Symbol):
    """The value somewhere else, or an integral of it. An equation must hold whatever it is."""


def check_supported(form: Form) -> None:
    if steered := steering(form._problem):
        raise UnsupportedError(
            f"{steered[0]} decides where a jump lands, so its optimum has no formula to check a claim against. "
            "Fix it with with_controls, or compare the claim with solve."
        )


def gains_in_readings(form: Form) -> dict[sp.Basic, sp.Expr]:
    meanings = {gain: expr for gain, expr in form._gains.items() if form._problem.hamiltonian.has(gain)}
    return {
        gain: in_readings(e, form).xreplace({form.unknown: form._problem.jets.value}) for gain, e in meanings.items()
    }


def in_readings(expr: sp.Expr, form: Form) -> sp.Expr:
    """With a `Reading` for each nonlocal term. One that the derived equation lacks may be another spelling of it."""
    if not form._whole.links:
        return expr
    derived, variables = sp.Tuple(*form._gains.values()), form._problem.jets.variables
    own = form.unknown.name
    others = {each.unknown.name for each in form.regimes.values()} - {own}

    def is_value(call: sp.Basic) -> bool:
        return isinstance(call, AppliedUndef) and call.func not in {*form._facts.nested, *form._facts.accruals}

    def renamed(node: sp.Basic) -> sp.Basic | None:
        if not is_value(node) or hasattr(node, "nested_model"):
            return None
        return sp.Function(node.name if node.name in others else own)(*map(sp.expand, node.args))

    def total(term: sp.Expr) -> sp.Expr:
        if not any(map(is_value, term.atoms(AppliedUndef))):
            return _integrated(term, form._facts) or Reading(plain(term), real=True)
        for known in sorted(derived.atoms(term.func), key=sp.default_sort_key):
            (y, *ends), (draw, *limits) = term.limits[0], known.limits[0]
            if len(term.limits) == 1 and len(ends) == 2 and all(map(_same, ends, limits)):
                mine, theirs = (rewritten(f, renamed) for f in (term.function.xreplace({y: draw}), known.function))
                ratio = sp.simplify(mine / theirs)
                if not ratio.has(draw):
                    return ratio * Reading(plain(known), real=True)
        raise unmatched(term)

    def unmatched(term: sp.Expr) -> UnsupportedError:
        return UnsupportedError(
            f"{plain(term)} cannot be compared with the model's nonlocal terms. Spell them as derive does: "
            f"{', '.join(map(plain, derived))}."
        )

    expr = expr.xreplace({term: total(term) for term in expr.atoms(*TOTALS)})
    landings = {renamed(call) for call in derived.atoms(AppliedUndef)}
    readings = {}
    for call in expr.atoms(AppliedUndef):
        if (same := renamed(call)) is not None and (call.name in others or set(call.args) != set(variables)):
            if any(d.has(call) for d in expr.atoms(sp.Derivative)) or not (same in landings or same.args == variables):
                raise unmatched(call)
            readings[call] = Reading(plain(same), real=True)
    if not variables:
        readings |= {s: Reading(s.name, real=True) for s in expr.free_symbols if s.name in others}
    return rewritten(expr, readings.get)


def _same(one: sp.Expr, other: sp.Expr) -> bool:
    return one == other or (not (one.is_infinite or other.is_infinite) and is_zero(one - other))


def gains_of(form: Form, values: Mapping[int | None, sp.Expr]) -> dict[sp.Basic, sp.Expr]:
    """What each link changes under a claim, which has a value for each regime's position and for None, its own."""
    if form._problem.sizes:
        raise UnsupportedError(
            "A value cannot be checked against an Impulse, whose best size has no formula. Compare it with solve."
        )
    if form._reduction.safety.partial:
        raise UnsupportedError(
            "A value cannot be checked where only some regimes have a safe level. Compare it with solve."
        )

    def worked_out(node: sp.Basic) -> sp.Basic | None:
        if not isinstance(node, TOTALS):
            return None
        if (found := _integrated(node, form._facts)) is None:
            raise UnsupportedError(
                f"Cannot check the value: {plain(node)} is not a convergent integral of polynomials times "
                "exponentials. Compare the claim with solve instead."
            )
        return found

    return {gain: rewritten(expr, worked_out) for gain, expr in gains(form, values.__getitem__)}


def _integrated(term: sp.Expr, facts: Facts) -> sp.Expr | None:
    """An integral of polynomials times exponentials. The sign that makes it converge goes on record."""
    if not isinstance(term, sp.Integral) or len(term.limits) != 1 or len(term.limits[0]) != 3:
        return None
    (y, low, high), result = term.limits[0], sp.S.Zero
    for part in sp.Add.make_args(sp.expand_mul(sp.expand_multinomial(term.function))):
        powers = [f for f in sp.Mul.make_args(part) if isinstance(f, sp.exp) and f.has(y)]
        exponent = sp.Add(*(f.exp for f in powers))
        size, line = sp.Mul(*(f for f in sp.Mul.make_args(part) if f not in powers)), linear_parts(exponent, [y])
        if line is None or not size.is_polynomial(y) or any(f.has(y) for f in size.atoms(sp.Function)):
            return None
        rate = sp.factor(line[0][0])
        if rate == 0:
            primitive = sp.Poly(size, y).integrate().as_expr()
        else:
            primitive = sp.Add(
                *((-1) ** k * size.diff((y, k)) / rate ** (k + 1) for k in range(sp.degree(size, y) + 1))
            )
        for end, way in ((high, 1), (low, -1)):
            if not end.is_infinite:
                result += way * primitive.xreplace({y: end}) * sp.exp(sp.expand(exponent.xreplace({y: end})))
            elif not facts.is_constant(rate) or not facts.positive(-way * rate):
                return None
    return result
