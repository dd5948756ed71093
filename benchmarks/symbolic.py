"""Deriving, emitting and verifying, each in a fresh process, over the time to import sympy there.

Only rows that hold one of the WORDS are run, if any are given. The exit status is 1 if a limit is missed.
"""

import sys

import click
from timing import ROOT, Table, milliseconds, python

from ruinspec._loading import shipped_files

COLD = """
import contextlib, io, runpy, time
started = time.process_time()
import sympy as sp
importing = time.process_time() - started
from ruinspec import *
r, mu, sigma, lam, c, w = sp.symbols("r mu sigma lam c w")
total = r + lam + (mu - r)**2/(2*sigma**2)
d, share = (total + sp.sqrt(total**2 - 4*r*lam))/(2*r), 1 - r*w/c
started = time.process_time()
with contextlib.redirect_stdout(io.StringIO()):
    {work}
print(time.process_time() - started, importing)
"""
EMITTED = (
    "self_annuitization",
    "unconstrained",
    "no_borrowing",
    "borrowing_rate",
    "proportional_consumption",
    "piecewise_consumption",
)
CLAIMS = {
    "the exact value": ("unconstrained", "share**d"),
    "the other root": ("unconstrained", "share**(total/r - d)"),
    "a wrong boundary value": ("unconstrained", "share**d/2"),
    "an exponent off by 1e-9": ("unconstrained", "share**(d + 1e-9)"),
    "a value that borrows": ("no_borrowing", "share**d"),
}
MISPRINTS = ("bayraktar_young", "milevsky_moore_young", "uratani", "wang")  # the examples that only verify


def jobs():
    """A label, the code to time, and its limit."""
    for name in EMITTED:
        yield f"derive and emit {name}", f"derive(load({name!r})), emit(load({name!r}))", 3
    for name in shipped_files():
        yield f"derive and print {name}", f"print(derive(load({name!r})))", 10
    for label, (name, value) in CLAIMS.items():
        yield f"verify {label}", f"verify(load({name!r}), value={value})", 10
    for name in MISPRINTS:
        yield f"verify examples/{name}.py", f"runpy.run_path({str(ROOT / 'examples' / f'{name}.py')!r})", 10


@click.command(help=__doc__)
@click.argument("words", nargs=-1)
def main(words):
    if not (chosen := [job for job in jobs() if not words or any(word in job[0] for word in words)]):
        raise click.UsageError("No row holds any of these words. Try a model's name, or emit, print or verify.")
    python("-c", "from ruinspec import *")  # writes the bytecode
    table = Table(("", "<54"), ("ruinspec", ">9"), ("import sympy", ">14"), ("ratio", ">7"), ("limit", ">7"))
    for label, work, limit in chosen:
        ours, importing = map(float, python("-c", COLD.format(work=work)).split())
        ratio = ours / importing
        table.row(label, milliseconds(ours), milliseconds(importing), f"{ratio:.2f}", limit, missed=ratio > limit)
    sys.exit(int(table.missed))


if __name__ == "__main__":
    main()
