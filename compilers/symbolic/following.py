"""The problem without choices that an expectation under another model's optimal policy solves."""

from contextlib import suppress

import attrs
import sympy as sp

from ruinspec.compilers.problem import REGIME, Chart, Edge, End, Problem
from ruinspec.compilers.symbolic.algebra import Linear, as_linear, is_zero, solutions, tidy
from ruinspec.compilers.symbolic.boundaries import classified, tangent_terms
from ruinspec.compilers.symbolic.facts import Accrual, Facts
from ruinspec.compilers.symbolic.links import lasting_value, with_known_landings, with_rules
from ruinspec.compilers.symbolic.lowering import lower
from ruinspec.compilers.symbolic.pipeline import Algebra, Reduction, inlined, reduce_spec, scaled_out
from ruinspec.compilers.symbolic.postponement import find_postponement
from ruinspec.compilers.symbolic.safe_level import Safety
from ruinspec.compilers.symbolic.scaling import Scaling
from ruinspec.errors import RuinspecError, SpecError, UnsupportedError
from ruinspec.spec.base import value_of
from ruinspec.spec.dynamics import Stop
from ruinspec.spec.expectation import Expectation, Frontier
from ruinspec.spec.model import Model
from ruinspec.spec.objectives import LifetimeRuin, Minimize

NEARING = -1  # in place of a control's position: the share of the policy that is not yet the riskless one
_UNREACHED = "the optimal policy never gets there"
_NO_FORMULA = (
    "What follows the safe level has no finite formula for these amounts. Count death by passing the hazard as "
    "`discount`, or add an Exit at that level."
)


def reduce_expectation(spec: Expectation, algebra: Algebra) -> Reduction:
    return _Follower(spec, algebra).reduction()


def _linear(expr: sp.Expr, problem: Problem) -> Linear:
    linear = as_linear(expr.xreplace(dict.fromkeys(problem.gains, sp.S.Zero)), problem.jets)
    assert linear is not None
    return linear


class _Follower:
    def __init__(self, spec: Expectation, algebra: Algebra) -> None:
        self.spec, self.algebra = spec, algebra
        self.facts = facts = Facts(spec.parameters, (symbol.name for symbol in spec._roles()))
        self.inner = reduce_spec(spec.followed, algebra, facts)
        if self.inner.problem.axes[1:] and find_postponement(self.inner) is not None:
            raise UnsupportedError(
                f"{spec.followed.name} has no noise, so its policy has no grid for `expect` to follow. "
                "Its value is the discount at the time of the exit, which gives that time."
            )
        if self.inner.safety.partial:
            raise UnsupportedError(
                f"Only some regimes of {spec.followed.name} have a safe level, and `expect` cannot follow that. "
                "Declare the amount as a model of its own, with `with_controls` for the policy."
            )
        if (date := self.inner.safety.date) is not None:
            raise UnsupportedError(
                f"In {spec.followed.name} all is safe from time {date} on, so no policy is solved for after that. "
                "Make that time the model's horizon."
            )
        self.lowered = lower(spec, facts, lambda call: inlined(call, algebra, facts))
        self.problem, self.edges = self.lowered.problem, list(self.lowered.exits)
        self.linear = _linear(self.problem.hamiltonian, self.problem)
        self.policy = sp.Function(facts.fresh("policy"), real=True, follows=True)
        self.stops = {action.name for action in spec.followed.actions if isinstance(action, Stop)}
        self.landing: dict[sp.Symbol, sp.Expr] = {}
        self.uniform = sp.S.Zero if spec.stopped else None  # the value between the edges, if nothing need be solved

    def reduction(self) -> Reduction:
        inner, facts = self.inner, self.facts
        decided = [self._end_at_frontier(frontier) for frontier in self.spec.frontiers]
        safe = None if self.spec.stopped else inner.safety.edge
        if safe is not None and (safe.state, safe.side) not in decided:
            self._end_at_safety(safe)
        if not self.spec.stopped:
            self._check_exits()
        self._tell_links()
        primal = problem = self._without_choices()
        chart = Chart()
        scalings: list[Scaling] = []
        if self.uniform is not None:
            self.edges.append(Edge(primal.states[0], 1, primal.states[0], self.uniform))
        known = inner.safety.everywhere or self.uniform is not None
        if not known:
            problem, chart, scalings = scaled_out(problem, facts, self.algebra)
            problem = self._with_ends(problem, chart)
            coordinates = {z: chart.coordinates.get(z, z).xreplace(self.landing) for z in problem.states}
            factor, offset = (part.xreplace(self.landing) for part in (chart.factor, chart.offset))
            chart = Chart(factor, offset, coordinates, {}, chart.origins) if self.landing else chart
        lowered, safety = attrs.evolve(self.lowered, exits=tuple(self.edges)), Safety(everywhere=known)
        primal = attrs.evolve(primal, inequalities={})
        return Reduction(self.spec, facts, self.algebra, lowered, safety, primal, tuple(scalings), problem, chart)

    def _tell_links(self) -> None:
        """A jump or a switch may land beyond a frontier or the safe level."""
        edges = self.edges[len(self.lowered.exits) :]
        ended = any(is_zero(exit_.level - edge.level) for exit_ in self.lowered.exits for edge in edges if edge.safe)
        self.problem = with_known_landings(self.problem, edges, self.facts)
        lands = any(value.has(sp.nan, sp.oo, -sp.oo) for link in self.problem.links for value, _ in link.known)
        if lands and not ended:
            raise UnsupportedError(_NO_FORMULA)

    def _without_choices(self) -> Problem:
        inner, problem, rules = self.inner, self.problem, {}
        if problem.controls and not inner.safety.everywhere:
            self.facts.nested[self.policy] = inner
            place = [REGIME if problem.regimes else 0]
            place += [inner.chart.coordinates.get(z, z) for z in inner.problem.jets.variables]
            for position, u in enumerate(problem.control_symbols):
                rules[u] = inner.chart.control(u, self.policy(position, *place))
                if self._is_never_safe():
                    held = inner.safety.policy[u]
                    rules[u] = held + self.policy(NEARING, *place) * (rules[u] - held)
        return with_rules(problem, rules)

    def _set_end(self, state: sp.Symbol, side: int, end: End) -> None:
        self.problem = self.problem.with_axis(self.problem.axis(state).with_end(int(side > 0), end))

    def _room(self, state: sp.Symbol, side: int, level: sp.Expr, what: str) -> sp.Expr | None:
        """How far the present end lies beyond a level, as a share where that is simpler; None if it lies before."""
        near, far = self.problem.axis(state).ends[::side]
        if far.at.is_infinite:
            return sp.oo
        rooms = [side * (far.at - level)]
        if not near.at.is_infinite and level.has(*self.problem.states):
            rooms.append(tidy((far.at - level) / (level - near.at)))
        for room in rooms:
            if self.facts.nonnegative(-room, self.problem.region):
                return sp.S.Zero if self.facts.vanishes(room, self.problem.region) else None
            if self.facts.nonnegative(room, self.problem.region):
                return room
        raise UnsupportedError(
            f"The exit at {state} = {far.at} crosses {what}, {level}. Give a level that stays on one side of it."
        )

    def _end_at_frontier(self, frontier: Frontier) -> tuple[sp.Symbol, int]:
        """The state that the frontier bounds, and on which side."""
        inner, facts, name = self.inner, self.facts, frontier.action
        (axis,) = inner.problem.axes
        state, coordinate = inner.chart.origins.get(axis.symbol, axis.symbol), axis.symbol
        coordinate = inner.chart.coordinates.get(coordinate, coordinate)
        roots = solutions(coordinate - frontier.level, state) or []
        if len(roots) != 1 or not facts.is_constant(sp.Tuple(*(end.at for end in axis.ends))):
            raise UnsupportedError(f"The frontier of {name!r} is no single level of {state}. Simplify the actions.")
        level, side = tidy(roots[0]), frontier.side
        if not self._room(state, side, level, f"the frontier of {name!r}"):
            return state, side
        if name in self.stops:
            self._set_end(state, side, End(level, "exit", sp.S.Zero, f"the action {name!r} ends the problem"))
            self.edges.append(Edge(state, side, level, sp.S.Zero))
            return state, side
        moves, amount = self._moves(name), sp.Dummy(real=True)
        if len(moves) == 1:
            moves = {state: sp.S(-side)}
        moved = {x: x + amount * move for x, move in moves.items()}
        amounts = solutions(sp.expand((state - level).xreplace(moved)), amount) or []
        if len(amounts) != 1 or sp.Tuple(*moves.values()).has(*moves):
            raise UnsupportedError(f"Where the action {name!r} lands has no formula. Simplify the actions.")
        landing = {x: to.xreplace({amount: sp.Max(0, amounts[0])}) for x, to in moved.items()}
        self.landing = {x: to.xreplace(self.landing) for x, to in landing.items()}
        self._set_end(state, side, End(level, "pushed", reason=name))
        self._add_push(name)
        return state, side

    def _moves(self, action: str) -> dict[sp.Symbol, sp.Expr]:
        problem = self.inner.primal
        return {x: _linear(problem.inequalities[action], problem).drift(x) for x in problem.states}

    def _add_push(self, action: str) -> None:
        push = sp.Add(*(move * self.problem.jets[x] for x, move in self._moves(action).items()))
        self.problem = attrs.evolve(self.problem, inequalities={**self.problem.inequalities, action: push})

    def _is_never_safe(self) -> bool:
        """Whether the drift and the noise both die out towards the safe level."""
        safety, facts, time = self.inner.safety, self.facts, self.problem.time
        if (safe := safety.edge) is None or safe.action is not None:
            return False
        drift = facts.at(facts.at(self.linear.drift(safe.state), dict(safety.policy)), {safe.state: safe.level})
        return facts.vanishes(tidy(drift - (0 if time is None else facts.diff(safe.level, time))), self.problem.region)

    def _end_at_safety(self, safe: Edge) -> None:
        state, side, level = safe.state, safe.side, safe.level
        room = sp.oo if self.inner.safety.everywhere else self._room(state, side, level, "the safe level")
        never = self._is_never_safe()
        if room is None:
            return
        if (end := self.problem.axis(state).ends[side > 0]).value is not None and not never:
            if room == 0:  # the level's own formula keeps a scaling that an equal one may hide
                self._set_end(state, side, attrs.evolve(end, at=level))
                return
            if not self.facts.nonnegative(room - sp.Abs(end.at) / 10**9, self.problem.region):
                raise UnsupportedError(
                    f"The exit at {state} = {end.at} touches the safe level in places, and lies beyond it elsewhere. "
                    f"To end at the safe level, write the exit's level as {level.xreplace(self.facts.spellings)}."
                )
        at_level, beyond = self._after_safety(safe)
        if isinstance(ruin := self.spec.followed.objective, LifetimeRuin):
            # Wealth that can be held at the ruin level is not ruin.
            held = sp.And(sp.Ge(state, level), sp.Ge(state, ruin.level))
            self.edges = [
                attrs.evolve(edge, value=sp.Piecewise((beyond, held), (edge.value, True)))
                if edge.state == state and edge.side != side and is_zero(edge.level - ruin.level)
                else edge
                for edge in self.edges
            ]
        self.edges.append(Edge(state, side, level, beyond, safe=True))
        if never or self.inner.safety.everywhere:
            self._set_end(state, side, End(level, "safe", sp.S.Zero, _UNREACHED))
            return
        if self.problem.links and (at_level is sp.nan or at_level.is_infinite):
            raise UnsupportedError(_NO_FORMULA)
        if at_level is sp.nan or (at_level.is_infinite and self.linear.diffusion(state) == 0):
            raise UnsupportedError(
                f"What follows the safe level {state} = {level} has no finite formula for these amounts. "
                "Add an Exit at that level."
            )
        self.uniform = at_level if at_level.is_infinite else None
        self._set_end(state, side, End(level, "exit", at_level, "the riskless policy follows"))

    def _after_safety(self, safe: Edge) -> tuple[sp.Expr, sp.Expr]:
        """The value at the safe level and beyond it; nan where it is not known."""
        if safe.action in self.stops:
            return sp.S.Zero, sp.S.Zero
        facts, safety, problem = self.facts, self.inner.safety, self.problem
        policy = dict(safety.policy)
        amounts = sp.Tuple(*(facts.at(term, policy) for term in (self.linear.discount, self.linear.running)))
        moves = {x: sp.Tuple(self.linear.drift(x), self.linear.diffusion(x)).xreplace(policy) for x in problem.states}
        moving = [x for x in problem.states if x == safe.state or any(term != 0 for term in moves[x])]
        moving += [x for x in problem.states if any(link.landing[x] != x for link in problem.links)]
        met = [e for e in self.lowered.exits if (e.side == safe.side if e.state == safe.state else e.state in moving)]
        # An exit on the near side may be met too, unless it stays behind the followed model's own.
        near, own = (each.axis(safe.state).ends[safe.side < 0].at for each in (problem, self.inner.primal))
        behind = near == own or facts.nonnegative(safe.side * (own - near), problem.region)
        behind = behind or (not safe.action and facts.nonnegative(safe.side * (safe.level - near), problem.region))
        if not behind and safe.action:
            raise UnsupportedError(
                f"The action {safe.action!r} takes {safe.state} from the safe level, {safe.level}, past the exit at "
                f"{near}. Add an Exit at the safe level that says what is paid then."
            )
        if behind and not met and not amounts.has(*moving, *safety.landing):
            return (self._for_good(*amounts),) * 2
        if safe.action is None:
            value = self._while_holding(safe)
            return facts.at(value, {safe.state: safe.level}), value
        amounts = amounts.xreplace(dict(safety.landing))
        fixed = not amounts.has(*moving) and all(edge.state == safe.state for edge in met)
        dated = problem.time is not None and sp.Tuple(*safety.landing.values()).has(problem.time)
        return self._for_good(*amounts) if fixed and not dated else sp.nan, sp.nan

    def _for_good(self, discount: sp.Expr, running: sp.Expr) -> sp.Expr:
        """The value of amounts in which only time moves."""
        facts, problem = self.facts, self.problem
        if running == 0:
            return sp.S.Zero
        if problem.regimes:
            return lasting_value(problem, discount, running, facts)
        if problem.horizon is sp.oo and not (problem.time and sp.Tuple(discount, running).has(problem.time)):
            if facts.nonnegative(-discount, problem.region):
                return sp.oo * facts.sign(running) if facts.is_constant(running) and facts.sign(running) else sp.nan
            return running / discount if facts.nonnegative(discount, problem.region) else sp.nan
        size, flow = sp.factor_terms(running).as_independent(problem.time, as_Add=False)
        if sp.Tuple(discount, flow).has(*problem.states):
            return sp.nan
        return size * facts.accrued(Accrual(discount, flow, problem.horizon), problem.time, "e")

    def _while_holding(self, safe: Edge) -> sp.Expr:
        """The value beyond a fixed safe level, as that of a model that follows the riskless policy."""
        spec, facts = self.spec, self.facts
        if self.problem.links:
            return sp.nan
        exits = [
            e
            for e, edge in zip(spec.objective.exits, self.lowered.exits, strict=True)
            if edge.side == safe.side or edge.state != safe.state
        ]
        with suppress(RuinspecError):
            far = spec._domain()[safe.state][safe.side > 0]
            domain = (safe.level, far)[:: safe.side]
            holding = Model(
                name="riskless",
                parameters=spec.parameters,
                states=[attrs.evolve(s, domain=domain) if s.symbol == safe.state else s for s in spec._moving],
                controls=spec.controls,
                objective=Minimize(spec.objective.running, spec.objective.discount, exits),
                correlations=spec.correlations,
                time=spec.time,
                horizon=spec.horizon,
            ).with_controls(**{u.name: rule for u, rule in self.inner.safety.policy.items()})
            algebra = attrs.evolve(self.algebra, safe_level=False)
            return inlined(value_of(holding)(*self.problem.jets.variables), algebra, facts)
        return sp.nan

    def _check_exits(self) -> None:
        """No policy is known beyond the followed model's own exits."""
        for edge in self.inner.lowered.exits:
            own = self.inner.primal.axis(edge.state).ends[edge.side > 0]
            end = self.problem.axis(edge.state).ends[edge.side > 0]
            if own.kind != "exit" or end.kind == "pushed":
                continue
            room = self._room(edge.state, edge.side, own.at, "the model's own exit")
            if room or (room == 0 and end.value is None):
                side = "above" if edge.side > 0 else "below"
                raise SpecError(
                    f"{edge.state} can get to {own.at}, where {self.spec.followed.name} ends and has no policy. "
                    f"`exits` replaces the model's own: add Exit({edge.state}, {own.at}, value, {side!r})."
                )
        for name in set(self.inner.primal.inequalities) - self.stops:
            if any(end.kind == "pushed" for axis in self.inner.problem.axes for end in axis.ends):
                self._add_push(name)

    def _with_ends(self, problem: Problem, chart: Chart) -> Problem:
        """Every end classified, with each push confined to the end at which it is taken."""
        waiting, pushes = attrs.evolve(problem, inequalities={}), {}
        for axis in problem.axes:
            for side, end in enumerate(axis.ends):
                if end.kind == "safe":
                    end = End(end.at, "open", reason=_UNREACHED)
                elif end.kind == "free":
                    end = self._free_end(waiting, axis.symbol, side, chart.origins.get(axis.symbol, axis.symbol))
                if end.kind == "pushed":
                    there = (sp.Ge if side else sp.Le)(axis.symbol, end.at, evaluate=False)
                    push = _linear(problem.inequalities[end.reason], problem)
                    pushes[f"{end.reason} {axis.symbol} {side}"] = sp.Add(
                        *(
                            sp.Piecewise((factor, there), (0, True)) * problem.jets[order]
                            for order, factor in push.coefficients.items()
                        )
                    )
                axis = axis.with_end(side, end)
            problem = problem.with_axis(axis)
        return attrs.evolve(problem, inequalities=pushes)

    def _free_end(self, problem: Problem, state: sp.Symbol, side: int, origin: sp.Symbol) -> End:
        at, facts, inner = problem.axis(state).ends[side].at, self.facts, self.inner
        if at.is_infinite:
            return classified(problem, state, side, facts)
        own = next(
            (a.ends[side] for a in inner.problem.axes if inner.chart.origins.get(a.symbol, a.symbol) == origin), None
        )
        if own is not None and own.kind == "pushed":
            names = [name for name in self.problem.inequalities if self._moves(name)[origin] != 0]
            names = [
                n for n in names if facts.nonnegative((1 - 2 * side) * self._moves(n)[origin], inner.primal.region)
            ]
            if len(names) != 1:
                raise UnsupportedError(f"Several actions may push {origin} back at {at}. Simplify the actions.")
            return End(at, "pushed", reason=names[0])
        motion = [facts.at(term, {state: at}) for term in tangent_terms(problem, state)]
        if (
            all(term == 0 for term in motion)
            and facts.at(_linear(problem.hamiltonian, problem).discount, {state: at}) == 0
        ):
            return End(at, "open", reason=_UNREACHED)
        if own is not None and sp.Tuple(*tangent_terms(problem, state)).has(self.policy):
            return End(at, own.kind, reason=own.reason)
        return classified(problem, state, side, facts)
