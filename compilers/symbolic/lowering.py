"""From a declaration to a `Problem`, checking what depends on the parameter values."""

from collections.abc import Callable

import attrs
import sympy as sp

from ruinspec.compilers.problem import REGIME, Axis, Edge, End, Jets, Problem, by_regime
from ruinspec.compilers.symbolic import generator, links
from ruinspec.compilers.symbolic.algebra import exact, is_zero
from ruinspec.compilers.symbolic.boundaries import with_escapes
from ruinspec.compilers.symbolic.direct import in_jets, oriented, with_control_restored
from ruinspec.compilers.symbolic.facts import Accrual, Facts
from ruinspec.compilers.tabulated import Tabulated
from ruinspec.errors import SpecError, UnsupportedError
from ruinspec.spec.base import Spec
from ruinspec.spec.dynamics import Control, Extreme
from ruinspec.spec.functions import AnnuityPrice
from ruinspec.spec.hjb import HJB
from ruinspec.spec.model import Model
from ruinspec.spec.objectives import Exit, LifetimeRuin

MOST_DECLARED_STATES = 4
MOST_CONTROLS = 8
Inline = Callable[[sp.Expr], sp.Expr]  # what a call of `value_of` stands for


@attrs.frozen
class Lowered:
    problem: Problem
    domain: tuple[tuple[sp.Expr, sp.Expr], ...]  # as declared, exits not counted
    exits: tuple[Edge, ...]
    declared: sp.Expr  # the Hamiltonian before any rewriting


def lower(spec: Spec, facts: Facts, inline: Inline) -> Lowered:
    states = tuple(spec._domain())
    if len(states) > MOST_DECLARED_STATES or len(spec.controls) > MOST_CONTROLS:
        raise UnsupportedError(
            f"{spec.name} has {len(states)} states and {len(spec.controls)} controls; the limits are "
            f"{MOST_DECLARED_STATES} and {MOST_CONTROLS}. Remove some, or fix controls with with_controls."
        )
    regimes = spec.regimes if isinstance(spec, Model) else ()
    in_regimes = links.regime_reader(spec) if isinstance(spec, Model) else sp.S
    for where in [dict(regime.where) for regime in regimes] or [{}]:
        facts.assumptions += [exact(relation.xreplace(where)) for relation in spec.assume]

    def read(expr: sp.Expr) -> sp.Expr:
        _check_table_ages(in_regimes(exact(expr)), spec, facts)
        expr = facts.settled(with_named_prices(in_regimes(exact(expr)), spec, facts))
        expr = expr.replace(lambda node: hasattr(node, "nested_model"), inline)
        _check_denominators(expr, facts)
        return expr

    def bounded(control: Control) -> Control:
        return Control(control.symbol, *_within_sign(control.symbol, read(control.lower), read(control.upper)))

    domain = tuple(_within_sign(state, *map(read, ends)) for state, ends in spec._domain().items())
    for state, (low, high) in zip(states, domain, strict=True):
        if not (low is -sp.oo or high is sp.oo) and not facts.positive(high - low):
            raise SpecError(f"The domain of {state}, from {low} to {high}, is empty at these parameters. Change them.")
    if not facts.positive(horizon := read(spec.horizon)):
        raise SpecError(f"The horizon {horizon} must be positive. Change the parameters.")
    exits, terminal = spec._ending()
    jets = Jets(spec.unknown.func.__name__ if isinstance(spec, HJB) else _value_name(facts), states, spec.time)
    events = list(links.events(spec, read, bounded)) if isinstance(spec, Model) else []
    if isinstance(spec, HJB):
        sense, hamiltonian = (1 if spec.sense == "min" else -1), read(in_jets(spec.expression, spec.unknown, jets))
        inequalities = {name: read(in_jets(expr, spec.unknown, jets)) for name, expr in spec.inequalities.items()}
    else:
        assert isinstance(spec, Model)
        sense, hamiltonian = spec.objective.sense, generator.hamiltonian(spec, jets, read)
        hamiltonian += sp.Add(*(event.rate * event.link.gain for event in events))
        inequalities = generator.inequalities(
            spec, jets, read, {event.name: event.link.gain for event in events if event.link.size}
        )
    problem = Problem(
        jets,
        tuple(Axis(state, (End(low), End(high))) for state, (low, high) in zip(states, domain, strict=True)),
        sense,
        hamiltonian,
        tuple(bounded(u) for u in spec.controls if not u.adversary),
        inequalities,
        horizon,
        None if horizon is sp.oo else read(sp.S.Zero if terminal is None else terminal).xreplace({spec.time: horizon}),
        tuple(event.link for event in events),
        tuple(regime.name for regime in regimes),
        tuple(bounded(u) for u in spec.controls if u.adversary),
    )
    edges = tuple(_edge(exit_, read, problem) for exit_ in exits)
    for edge in edges:
        problem = _narrowed(problem, edge, facts)
    for extreme in spec._extremes if isinstance(spec, Model) else ():
        problem = _reflected(problem, extreme, facts)
    _check_ranges(spec, problem, facts, read)
    for event in events:
        facts.require(event.rate, problem.region, f"The rate of {event.name} is negative in places{{values}}.")
    problem = attrs.evolve(problem, links=tuple(links.within_domain(problem, event, facts) for event in events))
    problem = links.with_known_landings(problem, edges, facts)
    if isinstance(spec, HJB):
        problem = oriented(problem if problem.adversaries else with_control_restored(problem, facts), facts)
    return Lowered(with_escapes(problem, facts), domain, edges, hamiltonian)


def with_named_prices(expr: sp.Expr, spec: Spec, facts: Facts) -> sp.Expr:
    """The expression with each annuity price as a function of time that the facts can compute."""

    def named(price: sp.Expr) -> sp.Expr:
        if isinstance(spec, Model) and price.has(REGIME):
            return by_regime([named(price.xreplace({REGIME: k})) for k in range(len(spec.regimes))])
        call = facts.accrued(Accrual(sp.Add(*price.args), sp.S.One), spec.time, "abar")
        if call.func in facts.accruals:
            facts.spellings.setdefault(call, price)
        return call

    return expr.replace(lambda node: isinstance(node, AnnuityPrice), named)


def _check_table_ages(expr: sp.Basic, spec: Spec, facts: Facts) -> None:
    """A life table must cover the age at time 0, unless the user's own Piecewise says where it applies."""
    if not expr.has(Tabulated) or (isinstance(expr, sp.Piecewise) and not expr.args[0].cond.has(REGIME)):
        return
    if isinstance(expr, Tabulated) and facts.is_constant(age := expr.args[0].xreplace({spec.time: sp.S.Zero})):
        table = expr.table
        complaint = (
            f"starts at age {table.first_age}, but is read at {age}{{values}}. Raise the age, or change the table."
        )
        facts.require(age - table.first_age, (), f"The life table {table.title} {complaint}")
    for part in expr.args:
        _check_table_ages(part, spec, facts)


def _value_name(facts: Facts) -> str:
    return facts.fresh("V", "J", "W")


def _check_denominators(expr: sp.Expr, facts: Facts) -> None:
    for power in expr.atoms(sp.Pow):
        plain = facts.is_constant(power.base) and power.base.is_Add and not power.base.atoms(sp.Function)
        if power.exp.is_negative and plain and not facts.sign(power.base):
            raise SpecError(
                f"{expr} divides by {power.base}, which is 0 at these parameters. "
                "Change them, or write the limit as its own case with Piecewise."
            )


def _within_sign(symbol: sp.Symbol, lower: sp.Expr, upper: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """A symbol's declared sign is a bound: sympy has already simplified with it."""
    if (symbol.is_nonnegative and lower.is_negative) or (symbol.is_nonpositive and upper.is_positive):
        raise SpecError(
            f"{symbol} is declared with a sign, but ranges from {lower} to {upper}. Declare it with real=True."
        )
    return (
        sp.S.Zero if symbol.is_nonnegative and lower is -sp.oo else lower,
        sp.S.Zero if symbol.is_nonpositive and upper is sp.oo else upper,
    )


def _edge(exit_: Exit, read: generator.Read, problem: Problem) -> Edge:
    level, side = read(exit_.at), exit_.side
    for name, end in zip(("below", "above"), problem.axis(exit_.state).ends, strict=True):
        if side is None and not end.at.is_infinite and is_zero(end.at - level):
            side = name
    if side is None:
        raise SpecError(
            f"The exit at {exit_.state} = {level} is not at an end of the domain: give side='below' or 'above'."
        )
    return Edge(exit_.state, 1 if side == "above" else -1, level, read(exit_.value))


def _narrowed(problem: Problem, edge: Edge, facts: Facts) -> Problem:
    """The problem between its exits."""
    axis, side = problem.axis(edge.state), int(edge.side > 0)
    end, other = axis.ends[side], axis.ends[1 - side]
    room = sp.oo if end.at.is_infinite else edge.side * (end.at - edge.level)
    if not facts.nonnegative(room, problem.region):
        if facts.nonnegative(-room, problem.region):
            return problem  # the domain, or another exit, ends first
        if end.kind == "exit" or not edge.level.has(*problem.states):
            raise UnsupportedError(
                f"The exit at {edge.state} = {edge.level} crosses the limit {end.at} on the same side. "
                "Join them into one exit with Max or Min, or widen the domain."
            )
    if not edge.level.has(*problem.states) and not other.at.has(*problem.states):
        facts.require(
            edge.side * (edge.level - other.at),
            problem.region,
            f"The exit at {edge.state} = {edge.level} leaves no room before {other.at}{{values}}. "
            "Check its level and side.",
        )
        if not other.at.is_infinite and facts.vanishes(edge.level - other.at, problem.region):
            raise SpecError(f"The exit at {edge.state} = {edge.level} covers the whole domain. Check its side.")
    if end.kind == "exit" and is_zero(room):
        return problem
    value = facts.at(edge.value, {edge.state: edge.level})
    return problem.with_axis(axis.with_end(side, End(edge.level, "exit", value, "the problem ends at this exit")))


def _reflected(problem: Problem, extreme: Extreme, facts: Facts) -> Problem:
    """The problem in which a state ends at its own running extreme, which counts for nothing at that moment."""
    axis, own = problem.axis(extreme.of), problem.axis(extreme.symbol)
    if axis.ends[extreme.side].kind == "exit":
        raise UnsupportedError(
            f"{extreme.of} has an exit on the side of its running extreme {extreme.symbol}. Only the other side may."
        )
    reason = f"{extreme.of} is at its running extreme, which is then about to move and so cannot matter"
    end = End(extreme.symbol, "reflecting", None, reason, problem.jets[extreme.symbol])
    if facts.is_constant((other := axis.ends[1 - extreme.side]).at) and own.ends[1 - extreme.side].kind == "free":
        problem = problem.with_axis(own.with_end(1 - extreme.side, End(other.at)))
    return problem.with_axis(axis.with_end(extreme.side, end))


def _check_ranges(spec: Spec, problem: Problem, facts: Facts, read: generator.Read) -> None:
    for control in (*problem.controls, *problem.adversaries):
        facts.require(
            control.upper - control.lower,
            problem.region,
            f"The control {control.symbol} has no admissible value in places{{values}}: its lower bound "
            f"{control.lower} exceeds its upper bound {control.upper}. Change the bounds or the domain.",
        )
    for control, rule in spec._rules:
        for room in (read(rule) - read(control.lower), read(control.upper) - read(rule)):
            facts.require(
                room,
                problem.region,
                f"The rule {control.symbol} = {rule} leaves its bounds, {control.lower} to {control.upper}{{values}}. "
                "Clip it with Max and Min.",
            )
    if isinstance(spec, Model):
        if isinstance(spec.objective, LifetimeRuin):
            complaint = f"The hazard {spec.objective.hazard} is negative in places{{values}}. It must be at least 0."
            facts.require(read(spec.objective.hazard), problem.region, complaint)
        for regime in spec.regimes:
            for symbol, value in regime.where.items():
                if symbol.is_nonnegative:
                    complaint = (
                        f"{symbol} is declared with a sign, but stands for {value} in {regime.name!r}{{values}}."
                    )
                    facts.require(exact(value), problem.region, complaint)
        for noises, minor in generator.correlation_minors(spec):
            facts.require(
                read(minor),
                problem.region,
                f"The correlations of {', '.join(noises)} are not positive semidefinite{{values}}, "
                "so no such noises exist. Make them smaller, or consistent in sign.",
            )
