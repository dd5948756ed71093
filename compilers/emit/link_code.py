"""The code of an equation's jumps, switches and impulses."""

from collections.abc import Mapping, Sequence

import sympy as sp

from ruinspec.compilers.emit.writer import Writer
from ruinspec.compilers.problem import REGIME, Link, Problem
from ruinspec.compilers.symbolic.algebra import solutions
from ruinspec.compilers.symbolic.kinks import branches
from ruinspec.spec.events import DRAW, Law

_LEVEL = sp.Dummy("level", real=True)


def write_laws(out: Writer, problem: Problem) -> dict[Law, str]:
    """Write each law of a random size, and return the names that they are bound to."""
    names = {}
    for law in dict.fromkeys(link.law for link in problem.links if link.law is not None):
        names[law], density = out.names.fresh(f"law_of_{law.name}"), out.function([DRAW], law.density)
        if law.atoms is not None:
            made = f"Atoms({law.name!r}, {out.code(law.atoms[0])}, {out.code(law.atoms[1])})"
        elif law.whole:
            made = f"Atoms.counting({law.name!r}, {density}, {out.code(law.ends[0])})"
        else:
            made = f"Density({law.name!r}, {density}, {out.code(law.ends)}, {out.code(law.arguments)})"
        out.line(f"{names[law]} = {made}")
    return names


def write_links(out: Writer, problem: Problem, arguments: Sequence[sp.Symbol], laws: Mapping[Law, str]) -> None:
    with out.block("links=[", "],"):
        for link in problem.links:
            with out.block("Link(", "),"):
                regime = REGIME if link.regime is None else sp.S(link.regime)
                out.line(
                    f"{out.function([DRAW, *arguments], (*factor_and_offset(link), regime, *link.landing.values()))},"
                )
                if aims := _aims(link, problem):
                    out.line(f"aims={out.function([_LEVEL, *arguments], aims)},")
                options = {
                    "law": link.law and laws[link.law],
                    "steered": link.parts.has(*arguments) or link.size is not None or None,
                    "steady": problem.time is None or not link.parts.has(problem.time) or None,
                    "size": link.size and arguments.index(link.size.symbol),
                    "regime": link.regime,
                }
                for name, value in options.items():
                    if value is not None:
                        out.line(f"{name}={value},")


def factor_and_offset(link: Link) -> tuple[sp.Expr, sp.Expr]:
    """The factor and the offset, wherever it lands."""
    arms = [*link.known, *([(sp.nan, link.barred)] if link.barred is not sp.false else [])]
    if not arms:
        return link.factor, link.offset
    factor = sp.Piecewise(*((sp.S.Zero, condition) for _, condition in arms), (link.factor, True), evaluate=False)
    return factor, sp.Piecewise(*arms, (link.offset, True), evaluate=False)


def _aims(link: Link, problem: Problem) -> list[sp.Expr]:
    """The draws, or the sizes of an impulse, at which the first state lands on a level."""
    if not problem.states or (link.size is None and (link.law is None or link.law.atoms or link.law.whole)):
        return []
    unknown = DRAW if link.size is None else link.size.symbol
    pieces = branches(link.landing[problem.states[0]] - _LEVEL, [unknown])
    return list(dict.fromkeys(root for piece in pieces for root in solutions(piece.expr, unknown) or ()))
