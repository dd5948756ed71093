"""The safe level without noise, where a bounded control is best used in full until wealth can be held."""

import sympy as sp

from ruinspec.compilers.symbolic.algebra import tidy
from ruinspec.compilers.symbolic.kinks import smooth_switches
from ruinspec.compilers.symbolic.pipeline import Reduction
from ruinspec.compilers.symbolic.postponement import find_postponement
from ruinspec.errors import UnsupportedError


def level_within_reach(reduction: Reduction) -> sp.Expr | None:
    """None unless the argument below proves the level.

    Let the shortfall be minus the drift of wealth at the exit, and the price the wealth that removes one unit of it.
    Whatever is traded, the surplus of wealth over the exit and price*shortfall earns interest and loses
    wear*shortfall, where wear = 1 - interest*price + price'. If wear is never negative, the fastest trade is best.
    """
    try:
        found, facts = find_postponement(reduction), reduction.facts
    except UnsupportedError:
        return None
    if found is None or len(found.trades) != 1 or found.growth != 0 or found.accrual != 0 or found.exit.side > 0:
        return None
    problem, (trade,), time = found.problem, found.trades, found.problem.time
    steady = sp.Tuple(found.interest, found.payout, found.inflow, found.exit.level, trade.holding)
    if not trade.bounded or problem.horizon is not sp.oo or not facts.is_constant(steady):
        return None
    speed, limit = found.payout * trade.holding, problem.axis(found.holding).ends[1].at
    if not all(map(facts.positive, (found.interest, found.payout, trade.holding))):
        return None
    price = tidy(-trade.wealth / speed)
    if time is not None and smooth_switches(price, [time]):
        return None
    shortfall = -(found.interest * found.exit.level + found.payout * found.holding + found.inflow)
    wear = tidy(1 - found.interest * price + (0 if time is None else facts.diff(price, time)))
    room = sp.oo if limit is sp.oo else -shortfall.xreplace({found.holding: limit})
    if not all(facts.nonnegative(each, problem.region) for each in (price, wear, 1 - found.interest * price, room)):
        return None
    shortfall, rate = sp.Max(shortfall, 0), found.interest
    if time is None or not wear.has(time):
        worn = wear * (shortfall / rate - speed * (1 - sp.exp(-rate * shortfall / speed)) / rate**2)
    else:
        s = sp.Symbol(facts.fresh("s", "u"), real=True)
        loss = sp.exp(-rate * s) * (shortfall - speed * s) * wear.xreplace({time: time + s})
        worn = sp.Integral(loss, (s, 0, shortfall / speed))
    return found.exit.level + price * shortfall + worn
