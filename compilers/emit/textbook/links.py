"""The code of jumps, switches and impulses in a textbook solver. The value after each is that of the last iterate."""

import sympy as sp

from ruinspec.compilers.discrete.survey import rounded
from ruinspec.compilers.emit.link_code import factor_and_offset
from ruinspec.compilers.emit.textbook.page import Page
from ruinspec.compilers.problem import REGIME, Link, Problem
from ruinspec.compilers.symbolic.facts import Facts
from ruinspec.spec.events import DRAW


def write_value_after(out: Page, link: Link, problem: Problem, known: str, facts: Facts) -> sp.Symbol:
    """Write the expected value after a link, or the best after an impulse, and return the symbol that holds it."""
    after, (factor, offset) = sp.Dummy("after"), factor_and_offset(link)
    landing = [*[REGIME if link.regime is None else sp.S(link.regime)] * bool(problem.regimes), *link.landing.values()]
    axes = ["regimes"] * bool(problem.regimes) + [out.names[x] for x in problem.states]
    table = sp.Function("value_at")
    out.names[table] = f"interpolant([{', '.join(axes)}], {known if problem.states else f'{known}[..., 0]'}, 'linear')"
    amount = out.code(factor * (table(*landing) if axes else out.own(known)) + offset)
    along = "[:, None, None]" if problem.regimes else "[:, None]"
    if link.size is not None:
        size = out.names[link.size.symbol]
        lower, upper = link.size.lower, link.size.upper
        span = f"np.ptp({axes[-1]})"
        ends = [f"-{span}" if lower.is_infinite else out.code(lower), span if upper.is_infinite else out.code(upper)]
        out.line(f"sizes = np.linspace(0, 1, n + 1){along}")
        out.line(f"{size} = (1 - sizes)*({ends[0]}) + sizes*({ends[1]}) + 0*{known}")
        out.line(f"{out.names[after]} = np.nan_to_num({amount}, nan={out.code(problem.sense * sp.oo)})")
        pick = f"{out.names[after]}.{'argmin' if problem.sense > 0 else 'argmax'}(axis=0)[None]"
        out.line(
            f"{out.names[after]}, {size} = (np.take_along_axis(_, {pick}, 0)[0] for _ in ({out.names[after]}, {size}))"
        )
        return after
    if link.law is not None:
        _write_draws(out, link, along, facts)
        amount = f"(chances*({amount})).sum(axis=0)/chances.sum()"
    out.line(f"{out.names[after]} = {amount}")
    return after


def _write_draws(out: Page, link: Link, along: str, facts: Facts) -> None:
    law, draw = link.law, out.names[DRAW]
    assert law is not None
    if law.atoms is not None:
        out.line(f"{draw}, chances = np.array([{out.code(law.atoms[0])}, {out.code(law.atoms[1])}])[:, {along[1:]}")
        return
    lower, upper = law.ends
    if law.whole:
        out.line(f"{draw} = {out.code(lower)} + np.arange(n, dtype=float){along}")
        out.line(f"chances = np.nan_to_num({out.code(law.density)}, posinf=0)")
        return
    # The midpoint rule, in a variable that brings an infinite end near.
    scale, share = rounded(_spread(link, facts)), out.own("draws")
    below = -scale * (1 - share) / share if lower.is_infinite else lower
    above = scale * share / (1 - share) if upper.is_infinite else upper
    finite = not lower.is_infinite and not upper.is_infinite
    size = lower + (upper - lower) * share if finite else below + above
    out.line(f"draws = (np.arange(n){along} + 0.5)/n")
    out.line(f"{draw} = {out.code(size)}")
    out.line(f"chances = {out.code(law.density * sp.factor(size.diff(share)))}")


def _spread(link: Link, facts: Facts) -> float:
    """The distance from a finite end, or from zero, around which most of the chance lies."""
    assert link.law is not None
    origin = next((facts.number(end) for end in link.law.ends if not end.is_infinite), 0.0)
    density = facts.function([DRAW], link.law.density)
    distances = [
        way * 1.2**k for k in range(-80, 81) for way, end in zip((-1, 1), link.law.ends, strict=True) if end.is_infinite
    ]
    return abs(max(distances, key=lambda d: max(0, abs(d) * density(origin + d)[0]), default=1.0))
