"""The level from which the best possible value is certain."""

from collections.abc import Iterator

import attrs
import sympy as sp

from ruinspec.compilers.problem import REGIME, Edge, End, Link, Problem, Region, by_regime
from ruinspec.compilers.symbolic.algebra import Linear, as_linear, linear_parts, solutions, tidy, undefined
from ruinspec.compilers.symbolic.continuity import leaps
from ruinspec.compilers.symbolic.facts import Accrual, Facts
from ruinspec.compilers.symbolic.holding import is_riskless, quiet_policies, riskless_policies
from ruinspec.compilers.symbolic.kinks import branches, smooth_switches
from ruinspec.compilers.symbolic.links import in_regime, with_known_landings
from ruinspec.compilers.symbolic.optimizers import Point
from ruinspec.errors import SpecError


@attrs.frozen
class Safety:
    edge: Edge | None = None
    reason: str = "No policy makes the best outcome certain, so there is no safe level."
    doubtful: bool = False  # safety may begin elsewhere, at a level with no formula
    everywhere: bool = False
    policy: Point = attrs.field(factory=dict)  # the riskless controls that keep the state safe
    landing: Point = attrs.field(factory=dict)  # where an action takes the states from the level
    partial: bool = False  # only some regimes have a safe level; in the rest it is infinite
    date: sp.Expr | None = None  # from which the whole domain is safe
    leaping: sp.Expr | None = None  # a safe level that is not used, because it leaps


def find_safety(problem: Problem, facts: Facts) -> Safety:
    if any(end.kind == "reflecting" for axis in problem.axes for end in axis.ends):
        return Safety(reason="With a running extreme, no safe level is sought.", doubtful=True)
    if problem.regimes:
        return _across_regimes(problem, facts)
    found = _in_one_regime(problem, facts, None)
    return attrs.evolve(found, doubtful=True) if problem.sizes else found


def _in_one_regime(problem: Problem, facts: Facts, floor: sp.Expr | None) -> Safety:
    """`floor` is a level before which safety cannot begin."""
    linear, result = as_linear(problem.hamiltonian.xreplace(dict.fromkeys(problem.gains, 0)), problem.jets), Safety()
    if linear is None:
        return Safety(reason="The equation is already optimized, so no safe level can be read from it.", doubtful=True)
    for state in problem.states:
        for side in (1, -1):
            search = _Search(problem, linear, state, side, facts, floor)
            found = search.run() if search.is_at_risk() else Safety()
            if found.edge is not None and leaps(found.edge.level, problem.jets.variables, problem.region, facts):
                reason = "The level that is safe at once leaps, so waiting may be safe sooner."
                return Safety(reason=reason, doubtful=True, leaping=found.edge.level)
            if found.edge is not None:
                return found
            result = found if found.doubtful else result
    return result


def _across_regimes(problem: Problem, facts: Facts) -> Safety:
    """A level is safe in a regime if it can be held there and is safe in every regime that may follow."""
    count, unsure = len(problem.regimes), Safety(reason="The regimes' safe levels have no formula.", doubtful=True)
    alone = [in_regime(problem, k) for k in range(count)]
    leads = [
        [link.regime for link in problem.links if link.regime is not None and each.hamiltonian.has(link.gain)]
        for each in alone
    ]
    found = [_in_one_regime(each, facts, None) for each in alone]
    edges = [each.edge for each in found if each.edge is not None]
    if not edges or any(each.doubtful for each in found) or problem.sizes:
        return unsure if edges or any(each.doubtful for each in found) else Safety()
    first, region = edges[0], alone[0].region
    if len({(edge.state, edge.side, edge.value, edge.action) for edge in edges}) > 1:
        return unsure
    linear = as_linear(problem.hamiltonian.xreplace(dict.fromkeys(problem.gains, 0)), problem.jets)
    if first.action is not None:
        # An action that makes all safe at once need not wait for a switch.
        lasting = linear is not None and not sp.Tuple(linear.drift(first.state), linear.running).has(REGIME)
        if not lasting or len(edges) < count:
            return unsure
    switches = [(origin, target) for origin, targets in enumerate(leads) for target in targets]
    for k, other in switches * count * (first.action is None):
        own, theirs = found[k].edge, found[other].edge
        if own is not None and theirs is None:
            found[k] = Safety()
        elif (
            own is not None
            and theirs is not None
            and not facts.nonnegative(own.side * (own.level - theirs.level), region)
        ):
            found[k] = _in_one_regime(alone[k], facts, theirs.level)
            if found[k].edge is None:
                return unsure
    if all(each.edge is None for each in found):
        return Safety()
    level = by_regime([first.side * sp.oo if each.edge is None else each.edge.level for each in found])
    everywhere = all(each.everywhere for each in found)
    partial = not everywhere and any(each.edge is None or each.everywhere for each in found)
    reason = f"From there {first.state} can be kept from moving back, in this regime and in any that may follow."
    return Safety(attrs.evolve(first, level=level), reason, everywhere=everywhere, partial=partial)


def up_to_safety(problem: Problem, safety: Safety, facts: Facts) -> Problem:
    if (edge := safety.edge) is None or safety.partial:
        return problem
    end = End(edge.level, "safe", edge.value, "from this safe level on, the best value is certain")
    problem = problem.with_axis(problem.axis(edge.state).with_end(int(edge.side > 0), end))
    return with_known_landings(problem, [edge], facts)


class _Search:
    """For safety on one side of one state."""

    def __init__(
        self, problem: Problem, linear: Linear, state: sp.Symbol, side: int, facts: Facts, floor: sp.Expr | None
    ) -> None:
        self.floor = floor
        self.problem, self.linear, self.state, self.side, self.facts = problem, linear, state, side, facts
        self.near, self.far = problem.axis(state).ends[::side]
        self.actions = {
            name: as_linear(expr, problem.jets)
            for name, expr in problem.inequalities.items()
            if not expr.has(*problem.gains)
        }
        self.time, self.drift = problem.time, linear.drift(state)
        self.region = tuple(entry for entry in problem.region if entry[0] not in problem.control_symbols)
        self.doubtful = False
        self.steers_others = False  # a riskless policy moves a further state, along which safety may begin sooner

    def is_at_risk(self) -> bool:
        """Whether there is anything to be safe from: an exit, or an amount that changes at some level."""
        amounts = sp.Tuple(self.linear.running, self.problem.terminal or 0)
        return self.near.kind == "exit" or bool(smooth_switches(amounts, [self.state]))

    def run(self) -> Safety:
        for best in self._conceivable_values():
            if self._is_best(best):
                if found := list(self._levels(best)):
                    nearest = self._nearest(found)
                    return attrs.evolve(nearest, doubtful=nearest.doubtful or self.steers_others)
                if self.doubtful or self.steers_others:
                    return Safety(reason="A safe level may exist, but no formula for it was found.", doubtful=True)
        return Safety()

    def _conceivable_values(self) -> list[sp.Expr]:
        values = [] if self.far.value is None else [self.far.value]
        pieces = branches(sp.Tuple(self.linear.running, self.linear.discount), [self.state])
        for running, discount in (piece.expr for piece in pieces):
            running = self.facts.at(running, {u.symbol: sp.S.Zero for u in self.problem.choices})
            values += [sp.S.Zero] if running == 0 else [tidy(running / discount)] * (discount != 0)
        if self.problem.terminal is not None:
            values += [piece.expr for piece in branches(self.problem.terminal, [self.state])]
        return [
            v for v in dict.fromkeys(values) if self.facts.is_constant(v) and not undefined(v) and not v.is_infinite
        ]

    def _is_best(self, best: sp.Expr) -> bool:
        """Whether no policy can beat this constant."""
        problem, linear = self.problem, self.linear
        payoffs = [end.value for axis in problem.axes for end in axis.ends if end.value is not None]
        payoffs += (
            [problem.terminal]
            if problem.terminal is not None
            else [sp.S.Zero] * (linear.discount == 0 and self.far.value is None)
        )
        losses = [payoff - best for payoff in payoffs]
        losses += [each.running - each.discount * best for each in (*self.actions.values(), linear) if each is not None]
        losses += [
            expr.xreplace(dict.fromkeys(problem.gains, 0))
            for expr in problem.inequalities.values()
            if expr.has(*problem.gains)
        ]
        # An adversary can always choose to do least.
        idle = {u.symbol: sp.Min(sp.Max(0, u.lower), u.upper) for u in problem.adversaries}
        region = (*problem.region, *((u.symbol, u.lower, u.upper) for u in problem.sizes))
        bounded = all(self.facts.nonnegative(problem.sense * sp.S(loss).xreplace(idle), region) for loss in losses)
        return bounded and (best == 0 or self.facts.nonnegative(linear.discount, problem.region))

    def _beyond(self, level: sp.Expr) -> Region:
        ends = (level, self.far.at)[:: self.side]
        return (*(entry for entry in self.region if entry[0] != self.state), (self.state, *ends))

    def _is_still(self, expr: sp.Expr, policy: Point) -> bool:
        """Whether the other states in an expression stay where they are."""
        others = [state for state in self.problem.states if state != self.state and expr.has(state)]
        moves = [term(state) for state in others for term in (self.linear.drift, self.linear.diffusion)]
        moves += [link.landing[state] - state for link in self._jumps for state in others]
        return all(self.facts.vanishes(move.xreplace(policy), self.region) for move in moves)

    @property
    def _jumps(self) -> list[Link]:
        return [link for link in self.problem.links if link.size is None and link.regime is None]

    def _never_jumps_back(self, policy: Point, region: Region) -> bool:
        for link in self._jumps:
            rate = self.facts.at(self.problem.hamiltonian.diff(link.gain), policy)
            move = self.facts.at(self.side * (link.landing[self.state] - self.state), policy)
            if not (self.facts.nonnegative(move, (*region, *link.region)) or self.facts.nonnegative(-rate, region)):
                return False
        return True

    def _costs_nothing(self, policy: Point, best: sp.Expr, region: Region) -> bool:
        loss = self.facts.at(self.linear.running - self.linear.discount * best, policy)
        others = [end.value for axis in self.problem.axes if axis.symbol != self.state for end in axis.ends]
        payoffs = [payoff for payoff in (self.far.value, *others) if payoff is not None]
        losses = [loss, *(payoff - best for payoff in payoffs)]
        free = all(self.facts.nonnegative(-self.problem.sense * each, region) for each in losses)
        return free and self._never_jumps_back(policy, region)

    def _levels(self, best: sp.Expr) -> Iterator[Safety]:
        yield from self._levels_by_stopping(best)
        yield from self._levels_by_pushing(best)
        diffusion = self.linear.diffusion(self.state)
        self.steers_others |= any(
            self.linear.drift(x).has(u.symbol) and self.linear.diffusion(x) == 0
            for x in self.problem.states
            if x != self.state and self.drift.has(x)
            for u in self.problem.controls
        )
        for policy in quiet_policies(self.problem, diffusion):
            drift = self.facts.at(self.drift, policy)
            if undefined(drift) or not self.facts.nonnegative(-self.facts.at(diffusion, policy), self.region):
                continue
            if not self._is_still(drift, policy):
                others = [x for x in self.problem.states if x != self.state and drift.has(x)]
                self.steers_others |= all(self.linear.diffusion(x).xreplace(policy) == 0 for x in others)
                self.doubtful |= any(map(self._can_hedge, others))
                continue
            if drift.has(*(u.symbol for u in self.problem.adversaries)):
                self.doubtful = True
                continue
            for level in [*self._balance_levels(drift, best), *filter(None, [self.floor])]:
                high = self.floor is None or self.facts.nonnegative(self.side * (level - self.floor), self.region)
                if high and self._holds_from(level, drift, policy, best):
                    rule = "".join(f" with {u} = {value}" for u, value in policy.items() if not u.is_Dummy)
                    reason = f"From there{rule}, {self.state} has no noise and never moves back."
                    yield Safety(Edge(self.state, self.side, level, best, safe=True), reason, policy=policy)

    def _can_hedge(self, other: sp.Symbol) -> bool:
        """Whether one noise drives both states, so that a control may hold their ratio still."""
        own, theirs = self.linear.diffusion(self.state), self.linear.diffusion(other)
        mixed = self.linear.coefficients[tuple(sorted((self.state, other), key=self.problem.states.index))]
        return mixed != 0 and self.facts.nonnegative(mixed**2 - 4 * own * theirs, self.problem.region)

    def _balance_levels(self, drift: sp.Expr, best: sp.Expr) -> list[sp.Expr]:
        levels = [] if self.near.at.is_infinite else [self.near.at]
        amounts = sp.Tuple(self.linear.running, drift, self.problem.terminal or 0)
        kinks = [x for g in smooth_switches(amounts, [self.state]) for x in solutions(g, self.state) or ()]
        kinks = [x for x in kinks if not x.has(*self.problem.control_symbols)]
        if self.problem.terminal is None and (self.time is None or not drift.has(self.time)):
            roots = [solutions(piece.expr, self.state) for piece in branches(drift, [self.state])]
            levels += [tidy(root) for each in roots for root in each or ()]
            complete = None not in roots
        else:
            funded = self._funded_levels(drift, [*levels, *kinks])
            levels, complete = levels + funded, False
        if not complete or self.far.value not in (None, best):
            self.doubtful |= (
                not self.facts.nonnegative(-self.side * drift, self.region) or self.problem.terminal is not None
            )
        return [level for level in dict.fromkeys(levels + kinks) if not undefined(level)]

    def _funded_levels(self, drift: sp.Expr, goals: list[sp.Expr]) -> list[sp.Expr]:
        """Levels that move with the drift itself, and so just last for ever, or just reach a goal at the horizon."""
        parts, horizon = linear_parts(drift, [self.state]), self.problem.horizon
        if parts is None or not self.facts.is_constant(parts[0][0].xreplace({self.time: 0})):
            return []
        size, flow = sp.factor_terms(-parts[1]).as_independent(self.time, as_Add=False)
        levels = []
        for goal in [sp.S.Zero] if horizon is sp.oo else [goal.xreplace({self.time: horizon}) for goal in goals]:
            unit = sp.S.One if self.facts.is_constant(size) else size
            accrual = Accrual(parts[0][0], flow * size / unit, horizon, goal / unit)
            if self.facts.is_constant(sp.Tuple(accrual.flow.xreplace({self.time: 0}), accrual.final)):
                try:
                    level = self.facts.accrued(accrual, self.time, "L")
                    self.facts.number(level.xreplace({self.time: sp.S.Zero}))
                except SpecError:  # no finite sum pays for the outflow
                    continue
                levels.append(unit * level)
        return levels

    def _motion(self, level: sp.Expr) -> sp.Expr:
        return sp.S.Zero if self.time is None else self.facts.diff(level, self.time)

    def _holds_from(self, level: sp.Expr, drift: sp.Expr, policy: Point, best: sp.Expr) -> bool:
        facts, side, beyond = self.facts, self.side, self._beyond(level)
        if level.has(*self.problem.states):
            # Where such a level lies outside the domain, all of the domain must be safe.
            rising = (facts.nonnegative(drift.diff(self.state), part) for part in (self.region, beyond))
            inside = self._is_still(level, policy) and all(rising)
        else:
            inside = facts.nonnegative(side * (level - self.near.at), self.region)
            inside = inside and facts.nonnegative(side * (self.far.at - level), self.region)
        if not inside or not facts.nonnegative(
            side * tidy(facts.at(drift, {self.state: level}) - self._motion(level)), self.region
        ):
            return False
        if level.has(*self.problem.states):
            beyond = self.region
        if self.problem.terminal is not None:
            last = tuple(
                (x, *(end.xreplace({self.time: self.problem.horizon}) for end in ends)) for x, *ends in beyond[1:]
            )
            if not facts.nonnegative(-self.problem.sense * (self.problem.terminal - best), last):
                return False
        elif best != 0 and self.linear.discount.xreplace(policy) == 0:
            # Only the far exit pays this value, so the state must get there.
            arrives = self.far.value is not None and drift != 0 and facts.nonnegative(side * drift, beyond)
            if not arrives:
                return False
        riskless = is_riskless(policy, self.problem, self.linear.diffusion(self.state), facts, beyond)
        return riskless and self._costs_nothing(policy, best, beyond)

    def _levels_by_stopping(self, best: sp.Expr) -> Iterator[Safety]:
        for name, action in self.actions.items():
            if action is not None and action.discount == 1 and not any(map(action.drift, self.problem.states)):
                for switch in smooth_switches(action.running, [self.state]):
                    for level in solutions(switch, self.state) or ():
                        rooms = [self.side * (level - self.near.at), self.side * (self.far.at - level)]
                        if all(self.facts.nonnegative(room, self.region) for room in rooms) and self.facts.nonnegative(
                            -self.problem.sense * (action.running - best), self._beyond(level)
                        ):
                            edge = Edge(self.state, self.side, tidy(level), best, safe=True, action=name)
                            yield Safety(edge, f"From there the action {name!r} pays the best value at once.")

    def _levels_by_pushing(self, best: sp.Expr) -> Iterator[Safety]:
        """Push all the way to the near end, if the state can be held there once that is done."""
        facts, state, states = self.facts, self.state, self.problem.states
        if self.near.at.is_infinite or not facts.is_constant(self.near.at) or self.problem.terminal not in (None, best):
            return
        for name, action in self.actions.items():
            if action is None or action.discount != 0 or action.running != 0 or action.drift(state) == 0:
                continue
            moves = {x: action.drift(x) for x in states}
            if sp.Tuple(*moves.values()).has(*states) or not facts.nonnegative(-self.side * moves[state], self.region):
                continue
            landing = {x: x + moves[x] * (self.near.at - state) / moves[state] for x in states} | {state: self.near.at}
            diffusion = facts.at(self.linear.diffusion(state), {state: self.near.at})
            for policy in riskless_policies(self.problem, diffusion, facts, self.region):
                drift = facts.at(self.drift, policy)
                parts = linear_parts(drift, states)
                if (
                    parts is None
                    or not self._is_still(drift, policy)
                    or not self._costs_nothing(policy, best, self.region)
                ):
                    continue
                gain = self.side * sp.Add(*(slope * moves[x] for slope, x in zip(parts[0], states, strict=True)))
                if facts.nonnegative(-gain, self.region):
                    continue
                if (self.time is not None and drift.has(self.time)) or not facts.nonnegative(gain, self.region):
                    self.doubtful = True
                    continue
                for level in solutions(facts.at(drift, landing), state) or ():
                    level = tidy(level)
                    final = {x: tidy(landing[x].xreplace({state: level})) for x in states if x != state}
                    rooms = [s * (self.problem.axis(x).ends[s > 0].at - at) for x, at in final.items() for s in (1, -1)]
                    if all(facts.nonnegative(room, self.region) for room in rooms):
                        reason = f"From there the action {name!r} can bring the drift of {state} to 0 for good."
                        edge = Edge(state, self.side, level, best, safe=True, action=name)
                        moved = {x: at for x, at in final.items() if moves[x] != 0} | {state: self.near.at}
                        yield Safety(edge, reason, not self._recedes(level, drift), policy=policy, landing=moved)

    def _recedes(self, level: sp.Expr, drift: sp.Expr) -> bool:
        """Whether waiting cannot reach the level from the near side."""
        gap = self.side * (drift - self._motion(level))
        other = next((x for x in self.problem.states if level.has(x)), None)
        roots = solutions(level - self.state, other) if other is not None else None
        on_level = {other: roots[0]} if roots else {self.state: level}
        return self.problem.terminal is None and self.facts.nonnegative(-tidy(gap.xreplace(on_level)), self.region)

    def _nearest(self, found: list[Safety]) -> Safety:
        def level(safety: Safety) -> sp.Expr:
            assert safety.edge is not None
            return safety.edge.level

        nearest = found[0]
        for other in found[1:]:
            lead = self.side * (level(other) - level(nearest))
            if nearest.edge is not None and nearest.edge.action and lead.has(*self.problem.states):
                continue  # a push is taken only if it gains on holding still
            if not self.facts.nonnegative(lead, self.region):
                crossing = not self.facts.nonnegative(-lead, self.region)
                nearest = attrs.evolve(nearest, doubtful=True) if crossing else other
        whole = self.facts.nonnegative(self.side * (self.near.at - level(nearest)), self.region)
        return attrs.evolve(nearest, everywhere=whole)
