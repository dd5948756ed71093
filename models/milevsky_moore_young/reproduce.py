"""The numbers and figures of Milevsky, Moore and Young (2006)."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ruinspec.reproduction.entries import Curve, Entry, Panel, Picture, Section
from ruinspec.reproduction.estimates import Estimate, Setting

# Table 5.1. Wealth: the printed figure and the reference.
RUIN_WITH_ANNUITIES = {
    0: ("1.000", 1),
    0.5: ("0.960", 0.9599386185),
    1: ("0.921", 0.9206611686),
    2: ("0.844", 0.8443934607),
    5: ("0.633", 0.6327316862),
    7.5: ("0.474", 0.4741036369),
    10: ("0.330", 0.3295805887),
    12: ("0.223", 0.2229083292),
    14: ("0.123", 0.1232634418),
    16: ("0.030", 0.02986720181),
    16.5: ("0.0074", 0.0074104276),
    16.6: ("0.00296", 0.002959715153),
    16.66: ("0.000296", 0.0002957050168),
    16.666: ("0.0000296", 2.956784021e-05),
    20: ("0.000", 0),
}
STOCK_WITH_ANNUITIES = {
    0: ("25.283", 25.28345983),
    0.5: ("25.300", 25.29990014),
    1: ("25.327", 25.32706239),
    2: ("25.415", 25.41513595),
    5: ("25.977", 25.97717714),
    7.5: ("26.829", 26.82880472),
    10: ("28.066", 28.06555377),
    12: ("29.345", 29.34526835),
    14: ("30.885", 30.88517529),
    16: ("32.680", 32.68008705),
    16.5: ("33.168", 33.16750138),
    16.6: ("33.267", 33.26680009),
    16.66: ("33.327", 33.326668),
    16.666: ("33.333", 33.33266668),
}
RUIN_WITHOUT = {
    0: ("1.000", 1),
    0.5: ("0.966", 0.9662680556),
    1: ("0.933", 0.9333487467),
    2: ("0.870", 0.8699017477),
    5: ("0.698", 0.6978693988),
    7.5: ("0.574", 0.5741444075),
    10: ("0.467", 0.4667974976),
    12: ("0.392", 0.3918069635),
    14: ("0.326", 0.325763689),
    16: ("0.268", 0.2680091727),
    16.5: ("0.255", 0.2547899142),
    16.6: ("0.252", 0.25220252),
    16.66: ("0.251", 0.2506590332),
    16.666: ("0.251", 0.2505050529),
    20: ("0.175", 0.1748078737),
}
STOCK_WITHOUT = {
    0: ("20.711", 20.71067812),
    0.5: ("20.504", 20.50357134),
    1: ("20.296", 20.29646456),
    2: ("19.882", 19.88225099),
    5: ("18.640", 18.63961031),
    7.5: ("17.604", 17.6040764),
    10: ("16.569", 16.56854249),
    12: ("15.740", 15.74011537),
    14: ("14.912", 14.91168825),
    16: ("14.083", 14.08326112),
    16.5: ("13.876", 13.87615434),
    16.6: ("13.835", 13.83473298),
    16.66: ("13.810", 13.80988017),
    16.666: ("13.807", 13.80739489),
    20: ("12.426", 12.42640687),
}
DUAL_CONSTANTS = {
    "D1": ("-103.4", -103.4139456),
    "D2": ("-0.002642", -0.002641809104),
    "n0": ("0.081", 0.08091747413),
    "nb": ("0.044", 0.04435131679),
}


def column(setting: Setting, quantity: str, rows: dict[float, tuple[str, float]], **fixed: float) -> list[Entry]:
    return [Entry(setting, quantity, {"w": w, **fixed}, *figures) for w, figures in rows.items()]


def price(setting: Setting) -> Estimate:
    """In these settings one's own hazard is the insurer's."""
    return setting.annuity(setting.parameter("r"))


def priced(setting: Setting, printed: str, reference: float, **point: float) -> Entry:
    return Entry(setting, "other:annuity_price", point, printed, reference, partial(price, setting))


def stock_at_barrier(setting: Setting) -> Estimate:
    return setting.answer("control:pi", w=setting.solution.boundary("annuitize", A=0) * (1 - 1e-9), A=0)


def constant_hazard() -> Iterator[Section]:
    buyer, investor = Setting("annuity_constant_hazard", tol=1e-9), Setting("unconstrained", tol=1e-9)
    yield Section(
        "Section 2.1",
        [
            priced(Setting("self_annuitization", {"r": 0.07, "lam": 0.05}), "8.33", 8.333333333),
            priced(Setting("self_annuitization", {"r": 0.07, "lam": 0.1}), "5.88", 5.882352941),
        ],
    )
    yield Section(
        "Example 5.1",
        [
            Entry(buyer, "boundary:annuitize", {"A": 0}, "16.666667", 16.66666667),
            Entry(buyer, "other:pi_at_boundary", {"A": 0}, "33.333333", 33.33333333, partial(stock_at_barrier, buyer)),
            *(
                Entry(buyer, f"other:{name}", {}, *figures, partial(buyer.constant, name))
                for name, figures in DUAL_CONSTANTS.items()
            ),
            Entry(investor, "other:safe_level", {}, "50", 50, investor.safe_level),
        ],
        remark="The paper gives the first two as recurring decimals.",
    )
    needed = partial(buyer.where, 0.05, "w", A=0)
    yield Section(
        "Example 5.1",
        [Entry(buyer, "other:wealth_for_5_percent", {"A": 0}, "15.55", 15.55815196, needed)],
        "erratum",
        "The figure is cut off instead of rounded.",
    )
    yield Section(
        "Table 5.1, with annuities",
        column(buyer, "value", RUIN_WITH_ANNUITIES, A=0) + column(buyer, "control:pi", STOCK_WITH_ANNUITIES, A=0),
    )
    yield Section(
        "Table 5.1, without annuities",
        column(investor, "value", RUIN_WITHOUT) + column(investor, "control:pi", STOCK_WITHOUT),
    )
    saver = Setting("self_annuitization", {"c": 0.06})
    yield Section("Example 5.2", [Entry(saver, "value", {"w": 1}, "0.4444", 0.4444444444)])


def gompertz_hazard() -> Iterator[Section]:
    retiree, base, start = Setting("annuity_gompertz", {"age": 65}), Setting("annuity_gompertz"), {"A": 0.0, "t": 0.0}
    yield Section("Example 6.3", [Entry(retiree, "boundary:annuitize", start, "17.05", 17.05312467)])
    needed = partial(retiree.where, 0.05, "w", A=0)
    yield Section(
        "Example 6.3",
        [
            Entry(retiree, "other:wealth_for_5_percent", start, "15.67", 15.71536441, needed),
            Entry(retiree, "value", {"w": 15.67, **start}, "0.05", 0.05183189467),
        ],
        "erratum",
        "The printed wealth leaves more than a 5% chance of ruin.",
    )

    def equivalent_hazard() -> Estimate:
        return price(base).through(lambda annuity: 1 / annuity - base.parameter("r"))

    yield Section(
        "Example 6.5",
        [
            priced(base, "24.75", 24.74972254, t=0),
            Entry(base, "other:equivalent_hazard", {"t": 0}, "0.0204", 0.02040449336, equivalent_hazard),
            priced(Setting("annuity_constant_hazard", {"lam_s": 0.0204, "lam_o": 0.0204}), "24.75", 24.75247525),
        ],
    )


def sections() -> Iterator[Section]:
    yield from constant_hazard()
    yield from gompertz_hazard()


def strategies() -> list[Panel]:
    w = np.linspace(0, 50, 301)
    curves = [
        Curve("riskless asset only", w, Setting("self_annuitization").solution.value(w=w)),
        Curve("with stock", w, Setting("unconstrained").solution.value(w=w)),
        Curve("with stock and annuities", w, Setting("annuity_constant_hazard").solution.value(w=w, A=0)),
        Curve("Table 5.1", list(RUIN_WITH_ANNUITIES), [float(p) for p, _ in RUIN_WITH_ANNUITIES.values()], True),
    ]
    return [Panel("wealth, in years of consumption", "chance of ruin", curves)]


def varying(parameter: str, *numbers: float) -> list[Panel]:
    ruin, stock = [], []
    for number in numbers:
        solution = Setting("annuity_gompertz", {parameter: number}, tol=1e-4).solution
        w = np.linspace(0, 0.99, 100) * solution.boundary("annuitize", A=0)
        ruin.append(Curve(f"{parameter} = {number}", w, solution.value(w=w, A=0)))
        stock.append(Curve(f"{parameter} = {number}", w, solution.control("pi", w=w, A=0)))
    return [Panel("wealth", "chance of ruin", ruin), Panel("wealth", "amount in stock", stock)]


PICTURES = [
    Picture("strategies", "Milevsky, Moore and Young, Example 5.1: what annuities add", strategies),
    Picture("ages", "Milevsky, Moore and Young, Figure 6.1: the effect of age", partial(varying, "age", 30, 50, 70)),
]
