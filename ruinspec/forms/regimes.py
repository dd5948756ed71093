"""One regime's share of a problem, and of the conditions on it."""

from collections.abc import Iterable, Iterator

import attrs
import sympy as sp

from ruinspec.compilers.problem import REGIME, Chart, End, Problem
from ruinspec.compilers.symbolic.links import in_regime
from ruinspec.compilers.symbolic.pipeline import Reduction
from ruinspec.forms.spelling import rewritten
from ruinspec.spec.events import DRAW


def own_problem(reduction: Reduction, whole: Problem, position: int) -> Problem:
    """With only the links that can happen in this regime, and up to its own safe level."""
    problem, edge = in_regime(whole, position), reduction.safety.edge
    used = sp.Tuple(problem.hamiltonian, *problem.inequalities.values())
    links = [link for link in problem.links if used.has(link.gain)]
    if edge is not None and reduction.safety.partial and whole is reduction.primal:
        for k, link in enumerate(links):
            level = link.after(edge.level).xreplace({REGIME: position})
            if not level.is_infinite:
                beyond = sp.Ge(edge.side * (link.landing[edge.state] - level), 0, evaluate=False)
                links[k] = attrs.evolve(link, known=(*link.known, (edge.value, beyond)))
        if not (level := edge.level.xreplace({REGIME: position})).is_infinite:
            end = End(level, "safe", edge.value, "from this safe level on, the best value is certain")
            problem = problem.with_axis(problem.axis(edge.state).with_end(int(edge.side > 0), end))
    return attrs.evolve(problem, links=tuple(links))


def own_chart(chart: Chart, position: int) -> Chart:
    here = {REGIME: sp.S(position)}
    coordinates, scales = ({x: e.xreplace(here) for x, e in part.items()} for part in (chart.coordinates, chart.scales))
    factor, offset = chart.factor.xreplace(here), chart.offset.xreplace(here)
    return attrs.evolve(chart, factor=factor, offset=offset, coordinates=coordinates, scales=scales)


def in_every_regime(relations: Iterable[sp.Basic], count: int) -> Iterator[sp.Basic]:
    """Each relation once for every regime that it speaks of, and with a plain symbol for a jump's draw."""
    for relation in relations:
        relation = rewritten(relation, {DRAW: sp.Symbol(DRAW.name, real=True)}.get)
        if relation.has(REGIME):
            for k in range(count):
                yield relation.func(*(side.xreplace({REGIME: sp.S(k)}) for side in relation.args), evaluate=False)
        else:
            yield relation
