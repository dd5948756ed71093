"""What happens at Poisson times: jumps of the states, and switches of regime."""

from typing import Any, NamedTuple

import attrs
import sympy as sp

from ruinspec.errors import SpecError, UnsupportedError
from ruinspec.spec.fields import FrozenDict, expression, expression_field, mapping_of, name_field, symbol_field

DRAW = sp.Dummy("Y", real=True)  # stands for a jump's random variable


class Law(NamedTuple):
    """A random variable, as chances of listed values, or else as a density or a chance at each DRAW in a range."""

    name: str
    arguments: sp.Tuple
    atoms: sp.Tuple | None = None  # the values, and their chances
    density: sp.Expr = sp.S.Zero
    ends: sp.Tuple = sp.Tuple(-sp.oo, sp.oo)
    whole: bool = False  # only whole numbers are drawn

    @property
    def parts(self) -> sp.Tuple:
        return sp.Tuple(self.arguments, self.atoms or 0, self.density, self.ends)


def _law_of(variable: Any) -> Law:
    from sympy.stats import density  # slow to import, and whoever made the variable has done so already

    distribution = getattr(variable.pspace, "distribution", None)
    arguments = sp.Tuple(*(arg for arg in getattr(distribution, "args", ()) if isinstance(arg, sp.Expr)))
    arguments = sp.Tuple(*(arg for arg in arguments if not isinstance(arg, sp.Lambda)))
    try:
        if distribution is not None and not _random_variables(sp.Tuple(*distribution.args)):
            if variable.pspace.is_Finite:
                pairs = [(sp.S(value), chance) for value, chance in distribution.dict.items()]
                atoms = sp.Tuple(*(sp.Tuple(*column) for column in zip(*pairs, strict=True)))
                return Law(variable.name, arguments, atoms, ends=sp.Tuple(sp.Min(*atoms[0]), sp.Max(*atoms[0])))
            support, whole = distribution.set, bool(variable.pspace.is_Discrete)
            if (whole and support.inf.is_finite) or (not whole and isinstance(support, sp.Interval)):
                return Law(
                    variable.name, arguments, None, density(variable)(DRAW), sp.Tuple(support.inf, support.sup), whole
                )
    except (TypeError, ValueError, AttributeError, RuntimeError):
        pass
    raise UnsupportedError(
        f"The law of {variable} cannot be read. Use one variable of sympy.stats with a density on an interval, "
        "or with a fixed list of values. For a mixture, declare a Jump for each part."
    )


def _random_variables(expr: sp.Basic) -> list[Any]:
    walk, found = sp.preorder_traversal(expr), []
    for node in walk:
        if node.is_symbol and hasattr(node, "pspace"):
            found.append(node)
            walk.skip()
    return list(dict.fromkeys(found))


@attrs.frozen
class Jump:
    """At the Poisson `rate`, the states shift by `moves`, which may hold a `sympy.stats` random variable."""

    rate: sp.Expr = attrs.field(converter=expression_field("A jump's rate"))
    moves: FrozenDict[sp.Symbol, sp.Expr] = attrs.field(
        converter=mapping_of("moves", symbol_field("A key of `moves`"), expression)
    )
    _law: Law | None = attrs.field(init=False, eq=False, repr=False, default=None)
    _drawn: FrozenDict[sp.Symbol, sp.Expr] = attrs.field(init=False, eq=False, repr=False, default=None)  # with DRAW

    def __attrs_post_init__(self) -> None:
        if self.rate.is_negative or _random_variables(self.rate):
            raise SpecError(f"A jump's rate must be at least 0 and not random, but is {self.rate}.")
        if all(move == 0 for move in self.moves.values()):
            raise SpecError("A jump moves no state. Give `moves`, such as {w: -1}.")
        variables = _random_variables(sp.Tuple(*self.moves.values()))
        if len(variables) > 1:
            raise UnsupportedError(
                f"A jump holds the random variables {', '.join(map(str, variables))}; the limit is one. "
                "Declare the law of their combination."
            )
        drawn = {state: move.xreplace(dict.fromkeys(variables, DRAW)) for state, move in self.moves.items()}
        object.__setattr__(self, "_drawn", FrozenDict(drawn))
        object.__setattr__(self, "_law", _law_of(variables[0]) if variables else None)


@attrs.frozen
class Regime:
    """`to` maps other regimes' names to switching rates; `where` maps symbols to what they stand for here."""

    name: str = attrs.field(converter=name_field("A regime's name"))
    to: FrozenDict[str, sp.Expr] = attrs.field(
        factory=dict, converter=mapping_of("to", name_field("A key of `to`"), expression)
    )
    where: FrozenDict[sp.Symbol, sp.Expr] = attrs.field(
        factory=dict, converter=mapping_of("where", symbol_field("A key of `where`"), expression)
    )

    def __attrs_post_init__(self) -> None:
        if self.name in self.to:
            raise SpecError(f"The regime {self.name!r} switches to itself. Remove that rate.")
        for name, rate in self.to.items():
            if rate.is_negative:
                raise SpecError(f"The rate from {self.name!r} to {name!r} is negative: {rate}.")
