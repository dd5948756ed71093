"""Whether a level that moves does so without leaps, which coordinates that follow it would miss."""

from collections.abc import Iterator, Sequence

import sympy as sp

from ruinspec.compilers.problem import REGIME, Region
from ruinspec.compilers.symbolic.algebra import solutions
from ruinspec.compilers.symbolic.facts import Facts
from ruinspec.compilers.symbolic.kinks import on_side, switches


def turns(level: sp.Expr, variables: Sequence[sp.Symbol], region: Region, facts: Facts) -> Iterator[sp.Expr]:
    """The switches in these variables at which the level changes its formula, somewhere in the region."""
    for switch in (switch for switch in switches(level) if switch.has(*variables) and not switch.has(REGIME)):
        if not (facts.nonnegative(switch, region) or facts.nonnegative(-switch, region)):
            yield switch


def leaps(level: sp.Expr, variables: Sequence[sp.Symbol], region: Region, facts: Facts) -> bool:
    """True unless the two sides of every turn are shown to meet."""
    for switch in turns(level, variables, region, facts) if level.has(sp.Piecewise, sp.sign, sp.Heaviside) else ():
        variable = next(each for each in variables if switch.has(each))
        gap, roots = on_side(level, switch, 1) - on_side(level, switch, -1), solutions(switch, variable)
        if roots is None or not all(facts.vanishes(facts.at(gap, {variable: root}), region) for root in roots):
            return True
    return False
