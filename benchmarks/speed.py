"""CPU time to equal accuracy, beside what one would use instead. The exit status is 1 if a limit is missed."""

import json
import math
import sys
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any, NamedTuple

from timing import ROOT, Table, least_seconds, milliseconds, python, reference_table, timed

# isort: split
import by_hand
import click
import libraries
import numpy as np

from ruinspec import load, solve


class Peer(NamedTuple):
    label: str
    solver: Callable
    sizes: tuple[int, ...]  # the cheapest found that meet the accuracy, and still do when any of them are doubled
    limit: float | None = None


class Problem(NamedTuple):
    model: str
    numbers: dict[str, float]
    point: dict[str, Any]
    exact: Any
    accuracy: float
    peers: list[Peer]
    held: tuple[str, ...] = ()  # states that are 0, and that the peer does not have
    whole_range: bool = False  # solve without `at`


def unconstrained_value(w, r, mu, sigma, lam, c):
    total = r + lam + ((mu - r) / sigma) ** 2 / 2
    return (1 - r * w / c) ** ((total + math.sqrt(total**2 - 4 * r * lam)) / (2 * r))


PUT = {"r": 0.05, "K": 100, "T": 1}
MARKET = {"r": 0.02, "mu": 0.06, "sigma": 0.25, "lam": 0.04, "c": 1}
ANNUITY = {"r": 0.02, "mu": 0.06, "sigma": 0.2, "m": 90, "b": 9, "eta": 0, "c": 1}
WEALTH = np.linspace(2, 48, 24)
FIXED_MIX = "fixed_mix_gompertz", {"mu": 0.07, "sigma": 0.2, "c": 1, "age": 65, "m": 87.8, "b": 9.5}, {"w": 20}
PROBLEMS = {
    "put": Problem(
        "american_put",
        PUT | {"sigma": 0.2},
        {"x": 100},
        exact=6.0903706,
        accuracy=1e-4,
        peers=[
            Peer("QuantLib", libraries.american_put, (9000, 850), 0.2),
            Peer("QuantLib, Richardson", libraries.american_put_extrapolated, (150, 75)),
        ],
    ),
    "heston": Problem(
        str(ROOT / "benchmarks/heston_put.py"),
        PUT | {"kappa": 1.5, "theta": 0.04, "xi": 0.3, "rho": -0.7},
        {"x": 100, "v": 0.04},
        exact=5.4848115,
        accuracy=1e-4,
        peers=[
            Peer("QuantLib", libraries.heston_put, (50, 200, 140), 2),
            Peer("QuantLib, Richardson", libraries.heston_put_extrapolated, (10, 35, 40)),
        ],
    ),
    "mix-rough": Problem(
        *FIXED_MIX, 0.189923624, 1e-4, [Peer("py-pde, warm", libraries.fixed_mix_gompertz, (120,), 0.1)]
    ),
    "mix": Problem(
        *FIXED_MIX,
        0.189923624,
        1e-6,
        [
            Peer("by hand", by_hand.fixed_mix_gompertz, (60, 50), 10),
            Peer("by hand, untuned", by_hand.fixed_mix_gompertz, (150, 100)),
        ],
    ),
    "annuity": Problem(
        "annuity_gompertz",
        ANNUITY | {"age": 65},
        {"w": 10},
        exact=0.331248774,
        accuracy=1e-6,
        peers=[
            Peer("by hand", by_hand.annuity_gompertz, (20, 10), 3),
            Peer("by hand, untuned", by_hand.annuity_gompertz, (50, 50)),
        ],
        held=("A",),
    ),
    "all-ages": Problem(
        "annuity_gompertz",
        ANNUITY | {"age": 50},
        {"w": np.array([2, 10, 20])},
        exact=[0.8862266685, 0.4814716322, 0.1064399806],
        accuracy=1e-6,
        peers=[Peer("by hand, untuned", by_hand.annuity_gompertz, (50, 50), 10)],
        held=("A",),
        whole_range=True,
    ),
    "stationary": Problem(
        "unconstrained",
        MARKET,
        {"w": WEALTH},
        exact=unconstrained_value(WEALTH, **MARKET),
        accuracy=1e-6,
        peers=[Peer("by hand", by_hand.unconstrained, (30,), 20)],
        whole_range=True,
    ),
}
ROWS = [*PROBLEMS, "command"]
COLUMNS = [
    *[("row", "<11"), ("accuracy", "<10"), ("peer", "<20")],
    *[("ours", ">9"), ("peer's", ">9"), ("ratio", ">7"), ("limit", ">6")],
    *[("our error", ">11"), ("peer's", ">8"), ("our first", ">11"), ("peer's", ">10")],
]


def our_value(problem, model):
    point = problem.point | dict.fromkeys(problem.held, 0)
    tol = problem.accuracy / max(1, np.abs(problem.exact).max())
    return solve(model, tol, at=None if problem.whole_range else point).value(**point)


def peer_value(problem, peer, sizes):
    return peer.solver(*sizes, **problem.point, **problem.numbers)


def checked_error(label, value, exact, accuracy):
    if not (error := np.abs(value - exact).max()) <= accuracy:
        sys.exit(f"{label} is wrong by {error:.1e}, where {accuracy:.0e} is asked.")
    return f"{error:.0e}"


def compare(table, row, problem):
    model = load(problem.model)

    def ours():
        return our_value(problem, model.with_parameters(**problem.numbers))

    value, first = timed(ours)
    our_error = checked_error(f"{row}: ruinspec", value, problem.exact, problem.accuracy)
    for peer in problem.peers:
        theirs = partial(peer_value, problem, peer, peer.sizes)
        value, peer_first = timed(theirs)
        errors = our_error, checked_error(f"{row}: {peer.label}", value, problem.exact, problem.accuracy)
        firsts = milliseconds(first), milliseconds(peer_first)
        report(table, (row, f"{problem.accuracy:.0e}", peer.label), (ours, theirs), peer.limit, (*errors, *firsts))


def compare_command(table):
    command = ["-m", "ruinspec", "solve", "no_borrowing"]
    (rows,) = (entry["rows"] for entry in reference_table("no_borrowing")["sets"] if not entry["parameters"])
    exact = {at["w"]: value for quantity, at, _, value, _ in rows if quantity == "value"}
    found = json.loads(python(*command, "--json", *(f"--at=w={w}" for w in exact)))["points"]
    error = checked_error("command", np.array([each["value"] for each in found]), list(exact.values()), 1e-6)
    runs = partial(python, *command), partial(python, "-c", "import sympy, scipy.linalg")
    report(table, ("command", "1e-06", "two imports"), runs, 2.5, (error, "", "", ""))


def report(table, labels, runs, limit, rest):
    ours, theirs = least_seconds(*runs)
    figures = milliseconds(ours), milliseconds(theirs), f"{ours / theirs:.2f}", limit or ""
    table.row(*labels, *figures, *rest, missed=limit and ours > limit * theirs)


def check_finer(rows):
    """A peer must not owe its accuracy to errors that happen to cancel."""
    table = Table(*COLUMNS[:3], ("worst error with sizes doubled", ">32"))
    for row, problem in ((row, PROBLEMS[row]) for row in rows if row in PROBLEMS):
        for peer in problem.peers:
            finer = product(*((size, 2 * size) for size in peer.sizes))
            worst = max(np.abs(peer_value(problem, peer, sizes) - problem.exact).max() for sizes in finer)
            table.row(row, f"{problem.accuracy:.0e}", peer.label, f"{worst:.1e}", missed=not worst <= problem.accuracy)
    return table


def measure(rows):
    table = Table(*COLUMNS)
    for row in rows:
        if row == "command":
            compare_command(table)
        else:
            compare(table, row, PROBLEMS[row])
    return table


@click.command(help=__doc__)
@click.argument("rows", nargs=-1, type=click.Choice(ROWS))
@click.option("--finer", is_flag=True, help="Time nothing; check the peers with any of their sizes doubled.")
def main(rows, finer):
    sys.exit(int((check_finer if finer else measure)(rows or ROWS).missed))


if __name__ == "__main__":
    main()
