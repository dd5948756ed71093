"""The numbers and figures of Bayraktar and Young (2007)."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import sympy as sp

from ruinspec.reproduction.entries import Curve, Entry, Panel, Picture, Section
from ruinspec.reproduction.estimates import Estimate, Setting, exact, last_true


def all_in_stock(free: Setting) -> Estimate:
    wealth = free.model.states[0].symbol
    return exact(sp.nsolve(free.rule() - wealth, wealth, 10))


def inflection(setting: Setting) -> Estimate:
    """Where the value's second difference changes sign. Doubling the step shows the error."""

    def concave(step: float, w: float) -> bool:
        return bool(np.diff(setting.solution.value(w=[w - step, w, w + step]), 2)[0] < 0)

    fine, coarse = (last_true(partial(concave, step), 2, 12, 1e-5) for step in (0.1, 0.2))
    return Estimate(fine.value, fine.error + abs(fine.value - coarse.value))


def sections() -> Iterator[Section]:
    free, capped, costly = Setting("unconstrained"), Setting("no_borrowing", tol=1e-9), Setting("borrowing_rate")
    yield Section(
        "Section 4, borrowing at the riskless rate",
        [Entry(free, "other:w_l", {}, "14.64", 14.64466094, partial(all_in_stock, free))],
        remark="One lends above the wealth w_l.",
    )
    yield Section(
        "Section 4, no borrowing",
        [
            Entry(capped, "other:w_l", {}, "14.64", 14.64466094, partial(capped.constant, "w_l")),
            Entry(capped, "other:w_mu", {}, "7.39", 7.386984210, partial(inflection, capped)),
        ],
        remark="The chance of ruin is concave below w_mu.",
    )
    yield Section(
        "Section 4, borrowing at a higher rate",
        [
            Entry(costly, "other:w_l", {}, "14.64", 14.64466094, partial(costly.constant, "w_l")),
            Entry(costly, "other:w_b", {}, "10.62", 10.62220144, partial(costly.constant, "w_b")),
        ],
        remark="One borrows below w_b.",
    )


def constraints() -> list[Panel]:
    w = np.linspace(0, 49.5, 199)
    names = {"borrowing at r": "unconstrained", "no borrowing": "no_borrowing", "borrowing at 0.04": "borrowing_rate"}
    solved = {label: Setting(name).solution for label, name in names.items()}
    return [
        Panel("wealth", "chance of ruin", [Curve(label, w, s.value(w=w)) for label, s in solved.items()]),
        Panel("wealth", "amount in stock", [Curve(label, w, s.control("pi", w=w)) for label, s in solved.items()]),
    ]


def borrowing_rates() -> list[Panel]:
    w = np.linspace(0, 20, 161)
    solved = {f"b = {b}": Setting("borrowing_rate", {"b": b}).solution for b in (0.04, 0.055, 0.059)}
    return [Panel("wealth", "amount in stock", [Curve(label, w, s.control("pi", w=w)) for label, s in solved.items()])]


PICTURES = [
    Picture("constraints", "Bayraktar and Young, Figures 2 and 3: three rules for borrowing", constraints),
    Picture("borrowing_rates", "Bayraktar and Young, Figure 4: the borrowing rate nears mu", borrowing_rates),
]
