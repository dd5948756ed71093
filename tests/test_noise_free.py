"""Problems without noise, against closed forms and a linear programme over schedules."""

import numpy as np
import pytest
import sympy as sp
from click.testing import CliRunner
from scipy import integrate, optimize, sparse

import ruinspec as rs
from ruinspec.cli import main
from ruinspec.spec.functions import AnnuityPrice

w, A, q, t = sp.symbols("w A q t", real=True)
R, HAZARD = 0.02, 0.04
BOUNDED, LUMPS = rs.load("bounded_purchase"), rs.load("unbounded_purchase")
SAFE, SAFE_WITH_LUMPS = 248.3665494172, 195.1589987798  # from the reference tables


def market(price=16, spend=10, buy=0.5, sell=0, bid=1, level=0, growth=0, hazard=HAZARD, extra=0, **more):
    """A rate of None stands for lump sums. Income sells for `bid` times its price."""
    drift, controls, actions = R * w + A - spend + extra, [], []
    if buy is None:
        actions = [rs.Singular("buy", {w: -price, A: 1})]
        actions += [rs.Singular("sell", {w: bid * price, A: -1})] * (sell is None)
    else:
        controls = [rs.Control(q, lower=-sell, upper=buy)]
        drift -= price * (q if bid == 1 else sp.Max(q, 0) + bid * sp.Min(q, 0))
    timed = sp.Tuple(drift, price, hazard, level).has(t) or "horizon" in more
    return rs.Model(
        name="market",
        parameters={},
        time=t if timed else None,
        states=[
            rs.State(w, drift, domain=(0, sp.oo)),
            rs.State(A, growth * A + (q if controls else 0), domain=(0, sp.oo)),
        ],
        controls=controls,
        actions=actions,
        objective=rs.LifetimeRuin(w, hazard=hazard, level=level),
        **more,
    )


def programme(until, income, price=16, spend=10, buy=0.5, sell=0, bid=1, level=0, growth=0, cells=600):
    """The least wealth that lasts, by the trapezoidal rule. The unknowns: wealth, income, purchases, sales, lumps."""
    times, h = np.linspace(0, until, cells + 1), until / cells
    middle = times[1:] - h / 2
    cost, spent = (sp.lambdify(t, each)(middle) + 0 * middle for each in (price, spend))
    node_cost = sp.lambdify(t, price)(times[:-1]) + 0 * middle
    before, after, one = sparse.eye(cells, cells + 1), sparse.eye(cells, cells + 1, 1), sparse.eye(cells)
    change, mean = (after - before) / h, (after + before) / 2
    paid, lump_paid = sparse.diags(cost), sparse.diags(node_cost * (1 / h + R / 2) - 0.5)
    bought = one * (1 / h + growth / 2)
    rows = [
        [change - R * mean, -mean, paid, -bid * paid, lump_paid],
        [None, change - growth * mean, -one, one, -bought],
    ]
    bounds = [(level, None)] * (cells + 1) + [(income, income)] + [(0, None)] * cells
    bounds += [(0, buy)] * cells + [(0, sell)] * cells + [(0, None if buy is None else 0)] + [(0, 0)] * (cells - 1)
    floor = np.zeros((1, len(bounds)))
    floor[0, [0, -cells]] = -1, node_cost[0]
    goal, flows = np.eye(1, len(bounds))[0], np.append(-spent, 0 * spent)
    return optimize.linprog(goal, floor, [-level], sparse.bmat(rows), flows, bounds).fun


VARIANTS = {
    "no time": {},
    "a falling price, worth waiting for": {"price": 8 + 22 * sp.exp(-t / 8), "buy": 1},
    "the same in lump sums": {"price": 8 + 22 * sp.exp(-t / 8), "buy": None},
    "a price that swings": {"price": 16 + 5 * sp.sin(t / 2), "sell": 0.3, "bid": 0.9},
    "rising consumption": {"spend": 10 * sp.exp(t / 100)},
    "rising consumption, with the surplus reinvested": {"spend": 10 * sp.exp(t / 100), "buy": None},
    "consumption that drops": {"spend": sp.Piecewise((14, t < 10), (8, True))},
    "selling": {"sell": 0.4},
    "selling in lump sums, at a discount": {"buy": None, "sell": None, "bid": 0.7},
    "a ruin level": {"level": 30},
    "income that erodes": {"growth": -0.015},
}


@pytest.mark.parametrize("variant", VARIANTS.values(), ids=VARIANTS)
def test_variant_agrees_with_a_linear_programme(variant):
    solution, checked = rs.solve(market(**variant), tol=1e-5), 0
    for until in (12, 20, 40):
        wealth, chance = programme(until, 2, **variant), np.exp(-HAZARD * until)
        assert solution.where(chance, "w", A=2) == pytest.approx(wealth, rel=5e-5, abs=1e-6)
        if variant.get("level", 0) + 1 < wealth < programme(until + 2, 2, **variant, cells=200) - 0.5:
            assert solution.value(w=wealth, A=2) == pytest.approx(chance, abs=5e-5)
            checked += 1
    assert checked


def test_the_error_is_honest_where_income_is_sold_to_stay_at_the_exit():
    """Wealth is spent first. Then the shortfall grows from 8 to 10, at one over the selling price."""
    solution = rs.solve(market(buy=None, sell=None, bid=0.7))
    chance = np.exp(-HAZARD * (-np.log(1 - R * 30 / 8) / R + 0.7 * 16 * np.log(10 / 8)))
    assert abs(solution.value(w=30, A=2) - chance) <= solution.error(w=30, A=2) <= 1e-6


def test_expect_is_refused():
    with pytest.raises(rs.UnsupportedError, match="no noise"):
        rs.solve(BOUNDED).expect(running=1)


def test_bounded_purchases_tend_to_lump_sums():
    lumps = rs.solve(LUMPS)
    solutions = [rs.solve(BOUNDED.with_parameters(q_max=rate)) for rate in (0.5, 5, 100, 1e4)]
    levels = [each.boundary("safe", A=0) for each in solutions]
    assert levels == pytest.approx([SAFE, 201.1293893014, 195.4612944937, 195.1620237242], rel=1e-6)
    assert levels[-1] == pytest.approx(lumps.boundary("safe", A=0), rel=2e-5)
    wealth = [100, 195, 195.3, 199, 230]
    gaps = np.array([each.value(w=wealth, A=0) - lumps.value(w=wealth, A=0) for each in solutions])
    assert (np.diff(gaps, axis=0) < 1e-6).all()
    assert np.abs(gaps[-1]).max() < 1e-6 < 0.3 < gaps[0].max()


@pytest.mark.parametrize(
    ("model", "level", "below"), [(BOUNDED, SAFE, 0.2482490144), (LUMPS, SAFE_WITH_LUMPS, 0.46287561)]
)
def test_the_error_is_honest_at_the_jump(model, level, below):
    solution = rs.solve(model)
    for gap in (1e-9, 1e-6, 1e-3):
        point = {"w": level - gap, "A": 0}
        assert abs(solution.value(**point) - below) <= solution.error(**point) + 0.03 * gap**0.5
        assert solution.value(w=level + gap, A=0) <= solution.error(w=level + gap, A=0)
    assert solution.value(w=level - 1e-3, A=0) > below
    assert solution.error(w=level + 1e-2, A=0) == 0


def test_questions_about_lump_sums():
    solution = rs.solve(LUMPS)
    assert solution.acts("annuitize", w=[100, 195, 196, 300], A=0).tolist() == [False, False, True, True]
    assert solution.value(w=0, A=[9, 10, 11]).tolist() == [1, 0, 0]
    assert np.isnan(solution.boundary("annuitize", A=11))
    assert solution.boundary("safe", w=SAFE_WITH_LUMPS / 2) == pytest.approx(5, rel=1e-5)
    assert solution.boundary("annuitize", w=SAFE_WITH_LUMPS / 2) == pytest.approx(5, rel=5e-4)
    assert solution.where([0.7071455772639, 0.05], "w", A=0) == pytest.approx([100, SAFE_WITH_LUMPS], rel=1e-6)
    with pytest.raises(rs.SpecError, match="between 0 and 1"):
        solution.where(2, "w", A=0)


def test_a_debt_with_other_names_whose_survival_is_maximized():
    debt, pension, rate = sp.symbols("lambda Course np", real=True)
    model = rs.Model(
        name="debt",
        parameters={},
        states=[
            rs.State(pension, rate, domain=(0, sp.oo)),
            rs.State(debt, R * debt + 10 - pension + 16 * rate, domain=(-sp.oo, 0)),
        ],
        controls=[rs.Control(rate, 0, 0.5)],
        objective=rs.Maximize(running=HAZARD, discount=HAZARD, exits=[rs.Exit(debt, 0, 0)]),
    )
    value = rs.solve(model).value(**{"lambda": -programme(30, 2), "Course": 2})
    assert value == pytest.approx(1 - np.exp(-HAZARD * 30), abs=2e-5)


def test_lasting_until_the_horizon_is_safe():
    solution = rs.solve(market(horizon=10))
    assert solution.boundary("safe", A=0) == pytest.approx(10 * (1 - np.exp(-10 * R)) / R, rel=1e-6)
    assert solution.value(w=[50, 91], A=0) == pytest.approx([(1 - R * 50 / 10) ** (HAZARD / R), 0], abs=1e-6)


def test_no_wealth_is_safe_if_consumption_outgrows_it():
    assert np.isnan(rs.solve(market(spend=10 * sp.exp(t / 25))).boundary("safe", A=0))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"extra": -(q**2)}, "linear in q"),
        ({"extra": w**2 / 1e4}, "linear in w and A"),
        ({"hazard": HAZARD + A / 100}, "time alone, not on A"),
        ({"sell": 1, "bid": 1.2}, "gain nothing"),
        ({"buy": None, "sell": None, "bid": 1.2}, "without limit"),
    ],
)
def test_what_the_method_cannot_do_is_refused(change, cause):
    with pytest.raises(rs.UnsupportedError, match=cause):
        rs.solve(market(**change), at={"w": 100, "A": 1})


def test_one_state_is_left_to_the_grid():
    assert "Course" not in rs.emit(rs.load("self_annuitization"))


@pytest.mark.parametrize("options", [[], ["--at", "w=200,A=0"]])
def test_the_command_line(options):
    assert "0.451190" in CliRunner().invoke(main, ["solve", "bounded_purchase", *options]).output


def test_derive_shows_the_switching_function():
    derivation = rs.derive(BOUNDED)
    (step,) = (step for step in derivation.steps if step.title == "The switching function")
    value, (*_, price) = (
        derivation.primal.unknown,
        step.formulas[0].rhs.atoms(sp.core.function.AppliedUndef) - {derivation.primal.unknown},
    )
    assert sp.expand(step.formulas[0].rhs - value.diff(A) + price * value.diff(w)) == 0


def derived_level(model, income):
    level = rs.derive(model).safe_level
    return level if level is None else float(level.subs(model.parameters).subs({A: income, t: 0}).doit())


def test_derive_gives_the_safe_level_of_bounded_purchases():
    model = market(price=1 / 0.0514)
    assert derived_level(model, 0) == pytest.approx(248.2502297062, rel=1e-9)
    assert derived_level(model, 12) == 0


def test_derive_gives_it_as_an_integral_where_the_price_varies():
    level = rs.derive(BOUNDED).safe_level.subs(BOUNDED.parameters).subs(A, 0)

    def price(now):
        def alive(u):
            return np.exp(-0.05 * u - 0.1 * np.exp(now / 100) * np.expm1(u / 100))

        return integrate.quad(alive, 0, 700)[0]

    def at_start(expr):
        plain = expr.replace(lambda node: isinstance(node, AnnuityPrice), lambda node: sp.Function("a")(clock(node)))
        return plain.subs(t, 0)

    def clock(node):
        return 100 * node.atoms(sp.exp).pop().args[0]

    (integral,) = level.atoms(sp.Integral)
    ((span, start, stop),) = integral.limits
    loss = sp.lambdify(span, at_start(integral.function), [{"a": price}, "numpy"])
    rest = sp.lambdify([], at_start(level - integral), [{"a": price}, "numpy"])()
    assert rest + integrate.quad(loss, float(start), float(stop))[0] == pytest.approx(SAFE, rel=1e-8)


@pytest.mark.parametrize(
    "variant", [*VARIANTS.values(), {"price": 60}, {"buy": sp.oo}], ids=[*VARIANTS, "too dear", "any rate"]
)
def test_derive_reports_no_false_level(variant):
    model = market(**variant)
    if (level := derived_level(model, 2)) is not None:
        assert level == pytest.approx(rs.solve(model).boundary("safe", A=2), rel=1e-5)
