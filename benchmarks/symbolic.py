"""Derivations and verifications, each in a fresh process, against the time to import sympy."""

import subprocess
import sys
from pathlib import Path

from ruinspec._loading import shipped_files

LIMIT = 10
COLD = """
import contextlib, io, runpy, time
started = time.process_time()
import sympy as sp
importing = time.process_time() - started
import ruinspec as rs
r, mu, sigma, lam, c, w = sp.symbols("r mu sigma lam c w")
total = r + lam + (mu - r)**2/(2*sigma**2)
d, share = (total + sp.sqrt(total**2 - 4*r*lam))/(2*r), 1 - r*w/c
started = time.process_time()
with contextlib.redirect_stdout(io.StringIO()):
    {work}
print(time.process_time() - started, importing)
"""
CLAIMS = {
    "the exact value": ("unconstrained", "share**d"),
    "the other root": ("unconstrained", "share**(total/r - d)"),
    "a wrong boundary value": ("unconstrained", "share**d/2"),
    "an exponent off by 1e-9": ("unconstrained", "share**(d + 1e-9)"),
    "a value that borrows": ("no_borrowing", "share**d"),
}


def jobs():
    for name in shipped_files():
        yield f"derive and print {name}", f"print(rs.derive(rs.load({name!r})))"
    for label, (name, value) in CLAIMS.items():
        yield f"verify {label}", f"rs.verify(rs.load({name!r}), value={value})"
    for path in sorted((Path(__file__).parents[1] / "examples").glob("*.py")):
        yield f"run examples/{path.name}", f"runpy.run_path({str(path)!r})"


def measurements():
    """A label, our seconds, those of the import, and the limit of their ratio."""
    for label, work in jobs():
        yield label, *map(float, subprocess.check_output([sys.executable, "-c", COLD.format(work=work)]).split()), LIMIT
