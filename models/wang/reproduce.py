"""The numbers and figures of Wang (2013)."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import ruinspec as rs
from ruinspec.reproduction.entries import Curve, Entry, Panel, Picture, Section
from ruinspec.reproduction.estimates import Estimate, Setting, last_true

# The highest rate at which one annuitizes. (gamma, rho, lam): the printed figure and the reference.
CONSTANT_RATE = {
    (2, 0, 0.02): ("0.0483", 0.04828664992),
    (2, 0, 0.03): ("0.0784", 0.07845826913),
    (2, 0, 0.04): ("0.1086", 0.1085369849),
    (2, 0, 0.05): ("0.1386", 0.1385822184),
    (2, 0, 0.08): ("0.2287", 0.2286474862),
    (2, 0, 0.1): ("0.2887", 0.2886685923),
    (2, 0, 0.1242): ("0.3613", 0.3612848267),
    (2, 0, 0.1371): ("0.4000", 0.3999910889),
    (2, 0.02, 0.02): ("0.0823", 0.08233331523),
    (2, 0.02, 0.05): ("0.1758", 0.175842484),
    (2, 0.02, 0.08): ("0.2668", 0.2668568831),
    (2, 0.02, 0.1): ("0.3273", 0.3272129665),
    (2, 0.02, 0.1242): ("0.4000", 0.4000975803),
    (3, 0, 0.02): ("0.0651", 0.06490362645),
    (3, 0, 0.05): ("0.1767", 0.1767113084),
    (3, 0, 0.08): ("0.2885", 0.2884001514),
    (3, 0, 0.0984): ("0.3569", 0.3568916284),
    (3, 0, 0.11): ("0.4000", 0.4000691227),
    (3, 0.02, 0.02): ("0.1035", 0.1034046741),
    (3, 0.02, 0.05): ("0.2187", 0.2186061874),
    (3, 0.02, 0.08): ("0.3313", 0.3313313044),
    (3, 0.02, 0.0984): ("0.4000", 0.4001673439),
}
FROZEN_RATE = {
    (2, 0, 0.02): ("0.0462", 0.04828664992),
    (2, 0, 0.03): ("0.0762", 0.07845826913),
    (2, 0, 0.04): ("0.1063", 0.1085369849),
    (2, 0, 0.05): ("0.1363", 0.1385822184),
    (2, 0, 0.08): ("0.2263", 0.2286474862),
    (2, 0, 0.1): ("0.2838", 0.2886685923),
    (2, 0, 0.1371): ("0.3888", 0.3999910889),
    (2, 0, 0.1398): ("0.4000", 0.4080922503),
}
CIR_RATE = {
    (2, 0, 0.03): ("0.1120", 0.1144432699),
    (2, 0, 0.04): ("0.1920", 0.1971839855),
    (2, 0, 0.05): ("0.2560", 0.2601502718),
    (2, 0, 0.08): ("0.3867", 0.3989530231),
    (2, 0.02, 0.02): ("0.1250", 0.135882115),
    (2, 0.02, 0.03): ("0.2150", 0.2231022191),
    (2, 0.02, 0.04): ("0.2750", 0.286343614),
    (2, 0.02, 0.05): ("0.3250", 0.3376729587),
    (3, 0, 0.02): ("0.1350", 0.1288439997),
    (3, 0, 0.03): ("0.2550", 0.2513356574),
    (3, 0, 0.04): ("0.3250", 0.3276495572),
    (3, 0, 0.05): ("0.3850", 0.3867523383),
    (3, 0.02, 0.02): ("0.2950", 0.2922919445),
    (3, 0.02, 0.03): ("0.3650", 0.3632172953),
}
# The same under Gompertz mortality, by time.
GOMPERTZ = {
    6.8: ("0.1575", 0.1528737161),
    11.05: ("0.2400", 0.2338340318),
    14.05: ("0.3000", 0.2957041583),
    16.4: ("0.3500", 0.3485652854),
}
# Chances of ruin at these wealths. rho: the printed figures, and the references at the hazard below.
WEALTHS = (10, 20, 30, 40)
INITIAL_HAZARD = 0.0243  # that of Figure 4.9, the nearest that the thesis states
TABLE_4_5 = {
    0.3: ("0.4779 0.1145 0.0335 0.0103", [0.4742405519, 0.1237259216, 0.03921531006, 0.01522822277]),
    0.2: ("0.4778 0.1135 0.0329 0.0115", [0.4741538073, 0.122641756, 0.03846697971, 0.01478931271]),
    0.1: ("0.4777 0.1126 0.0322 0.0112", [0.4740679404, 0.121550435, 0.03771910278, 0.01435415674]),
    0: ("0.4775 0.1116 0.0317 0.0109", [0.4739830016, 0.1204518649, 0.03697175957, 0.01392285651]),
    -0.1: ("0.4774 0.1106 0.0311 0.0103", [0.4738990435, 0.1193459496, 0.03622503392, 0.01349551629]),
    -0.2: ("0.4772 0.1096 0.0305 0.0100", [0.4738161206, 0.1182325905, 0.03547901333, 0.01307224299]),
    -0.3: ("0.4771 0.1086 0.0299 0.0098", [0.4737342892, 0.1171116869, 0.03473378921, 0.01265314619]),
}
FIGURES_4_6_TO_4_8 = {
    -0.2: ("0.4772 0.1096 0.0305", [0.4802238508, 0.1228971518, 0.03763252813]),
    0: ("0.4775 0.1116 0.0317", [0.4803402112, 0.1249831827, 0.03907075762]),
    0.2: ("0.4778 0.1135 0.0329", [0.4804607546, 0.127042797, 0.04051009726]),
}
GOMPERTZ_ROW = ("0.4731 0.1063 0.0291 0.0095", [0.5057846277, 0.1288905318, 0.03895636984, 0.01439987482])


def critical_rate(setting: Setting) -> Estimate:
    """The rate is a parameter of this model, so each trial is a solve."""

    def annuitizes(r: float) -> bool:
        return bool(rs.solve(setting.model.with_parameters(r=r), tol=1e-8).acts("annuitize", w=1))

    return last_true(annuitizes, 0.03, 0.5, 1e-5)


def preferences(key: tuple[float, ...]) -> dict[str, float]:
    return dict(zip(("gamma", "rho", "lam"), key, strict=True))


def frontier(changes: dict[str, float], printed: str, reference: float) -> Entry:
    return Entry(Setting("annuitization_cir", changes), "boundary:annuitize", {"w": 1}, printed, reference)


def annuitization() -> Iterator[Section]:
    settings = {key: Setting("annuitization_constant_rate", preferences(key)) for key in CONSTANT_RATE}
    yield Section(
        "Tables 2.1, 2.2 and 2.4, a constant rate",
        [
            Entry(setting, "other:critical_rate", {"w": 1}, *CONSTANT_RATE[key], partial(critical_rate, setting))
            for key, setting in settings.items()
        ],
        remark="One annuitizes up to the critical rate. The last printed digit is up to 2 off.",
        slack=2e-4,
    )
    yield Section(
        "Table 2.4, a CIR rate that is frozen",
        [frontier({"lam": key[2], "theta": 0, "sigma_r": 0}, *figures) for key, figures in FROZEN_RATE.items()],
        "erratum",
        "These should equal the critical rates above.",
    )
    yield Section(
        "Tables 2.5 to 2.7, a CIR rate",
        [frontier(preferences(key), *figures) for key, figures in CIR_RATE.items()],
        "erratum",
        "The printed boundaries carry the error of a coarse grid that ends at r = 0.4.",
    )
    ageing = Setting("annuitization_cir_gompertz", {"rho": 0}, tol=1e-5)
    yield Section(
        "Table 2.9, a CIR rate and Gompertz mortality",
        [Entry(ageing, "boundary:annuitize", {"w": 1, "t": t}, *figures) for t, figures in GOMPERTZ.items()],
        "erratum",
        "The times are those at which the hazard is 0.02, 0.03, 0.04 and 0.05.",
    )


def ruin_row(name: str, changes: dict[str, float], row: tuple[str, list[float]], **point: float) -> list[Entry]:
    printed, references = row
    wealths = WEALTHS[: len(references)]
    setting = Setting(name, changes, tol=1e-4, at={"w": wealths, **point})
    return [
        Entry(setting, "value", {"w": w, **point}, figure, reference, accuracy=2e-7)
        for w, figure, reference in zip(wealths, printed.split(), references, strict=True)
    ]


def random_hazard(rows: dict[float, tuple[str, list[float]]], **changes: float) -> list[Entry]:
    return [
        entry
        for rho, row in rows.items()
        for entry in ruin_row("stochastic_hazard", changes | {"rho": rho}, row, h=INITIAL_HAZARD)
    ]


def sections() -> Iterator[Section]:
    yield from annuitization()
    late = {"A": 1, "r": 0.03, "t": 51.2875}
    annuitant = Setting("annuitant_consumption", {"theta": 0, "sigma_r": 0}, tol=1e-5, at=late)
    yield Section(
        "Section 3.5.3, the share of income consumed",
        [Entry(annuitant, "control:alpha", late, "0.9974", 0.9968575491)],
        remark="The thesis ends life at t = 55, and our model does not.",
        slack=6e-4,
    )
    yield Section(
        "Table 4.5, Gompertz mortality",
        ruin_row("fixed_mix_gompertz", {"m": 82.1897, "b": 10.5339}, GOMPERTZ_ROW, t=0),
        "not reproducible",
        "No pair of m and b in Table 4.4 gives this row.",
    )
    yield Section(
        "Table 4.5, a random hazard",
        random_hazard(TABLE_4_5),
        "not reproducible",
        "The initial hazard is not stated. Ours are for that of Figure 4.9.",
    )
    yield Section(
        "Figures 4.6 to 4.8",
        random_hazard(FIGURES_4_6_TO_4_8, mu_h=0.0771, sigma_h=0.0291),
        "not reproducible",
        "The figures of Table 4.5 recur here, credited to other parameters.",
    )


def frontiers() -> list[Panel]:
    hazards, by_hazard, by_age = np.linspace(0.02, 0.08, 13), [], []
    for gamma in (2, 3):
        solved = [Setting("annuitization_cir", preferences((gamma, 0, lam)), tol=1e-4).solution for lam in hazards]
        by_hazard.append(Curve(f"gamma = {gamma}", hazards, [each.boundary("annuitize", w=1) for each in solved]))
        printed = {key[2]: float(figures[0]) for key, figures in CIR_RATE.items() if key[:2] == (gamma, 0)}
        by_hazard.append(Curve("as printed", list(printed), list(printed.values()), True))
    t, ageing = np.linspace(5, 20, 16), Setting("annuitization_cir_gompertz", {"rho": 0}, tol=1e-4)
    age = ageing.parameter("age")
    by_age.append(Curve("gamma = 2", age + t, ageing.solution.boundary("annuitize", w=1, t=t)))
    by_age.append(Curve("as printed", age + np.array(list(GOMPERTZ)), [float(p) for p, _ in GOMPERTZ.values()], True))
    rate = "rate up to which one annuitizes"
    return [Panel("constant hazard", rate, by_hazard), Panel("age, under Gompertz mortality", rate, by_age)]


def ruin() -> list[Panel]:
    w = np.linspace(10, 30, 41)

    def varying(name: str, *numbers: float) -> Panel:
        solved = {x: Setting("fixed_mix_gompertz", {name: x}, tol=1e-3, at={"w": w}).solution for x in numbers}
        return Panel("wealth", "chance of ruin", [Curve(f"{name} = {x}", w, s.value(w=w)) for x, s in solved.items()])

    return [varying("sigma", 0.1, 0.2, 0.3), varying("mu", 0.03, 0.05, 0.07, 0.09, 0.11)]


PICTURES = [
    Picture("frontiers", "Wang, Tables 2.6, 2.7 and 2.9: when to annuitize under a CIR rate", frontiers),
    Picture("ruin", "Wang, after Figures 4.3 and 4.4: ruin of a fixed portfolio at 65", ruin),
]
