"""Write gallery.md and the manual's pictures from the shipped models. It needs the `plot` extra.

Usage: python docs/make_gallery.py

A picture that exists is kept. Delete it to have it drawn again.
"""

import ast
import io
import re
from pathlib import Path

from PIL import Image

import ruinspec as rs

DOCS = Path(__file__).parent
FILES = [path for path in sorted(DOCS.parent.glob("models/*/*.py")) if path.stem not in ("__init__", "reproduce")]
TOL = 1e-3  # finer than a picture shows
ESCAPES = {r"\\": r"\cr ", r"\,": r"\thinspace ", r"\:": r"\ ", r"\!": ""}  # Markdown would take these for its own
OPENING = """\
# Gallery

These models are shipped. Load one with `rs.load(NAME)`, or copy it with `ruinspec new mine.py --from NAME`. Each entry
is the opening of `ruinspec derive NAME`, which goes on to the optimal controls and the boundary conditions, and the
picture from `solution.plot()`. [make_gallery.py](make_gallery.py) writes this page.

Rates are per year. In most models `w` is wealth, `pi` or `a` the amount in stock, `c` consumption, `A` annuity income
and `r` the interest rate. The stock has drift `mu`, or `r + premium`, and volatility `sigma`. `lam` (λ) is a constant
hazard; `m` and `b` beside `age` are Gompertz's modal age and dispersion. `gamma` is relative risk aversion (1 is log
utility), and `rho` impatience or a correlation. A CIR rate reverts to `mu_r` at the speed `theta`, with volatility
`sigma_r` and correlation `corr` with the stock."""


def docstring(path):
    return ast.get_docstring(ast.parse(path.read_bytes()))


def opening_steps(model):
    """Up to the HJB equation of every regime, and the scaling if there is one, as a notebook typesets them."""
    derivation = rs.derive(model)
    bodies = re.split(r"^### .*", derivation._repr_markdown_(), flags=re.MULTILINE)[1:]
    equations = [k for k, step in enumerate(derivation.steps) if step.title.startswith("The HJB equation")]
    for k, (step, body) in enumerate(zip(derivation.steps, bodies, strict=True)):
        if k < equations[0] or k in equations or (step.title == "Scaling" and derivation.reduced is not None):
            yield f"**{step.title}.** {body}"


def paragraphs(step):
    """Displayed formulas as fenced blocks, and the prose between two of them as one paragraph."""
    for k, part in enumerate(re.split(r"^\$\$ (.*?) \$\$$", step, flags=re.MULTILINE | re.DOTALL)):
        if k % 2:
            yield f"```math\n{part}\n```"
        elif prose := " ".join(part.split()):
            yield re.sub(r"\\[\\,:!]", lambda escape: ESCAPES[escape[0]], prose)


def picture(model, name):
    """The path from the page. A palette keeps the file small."""
    path = DOCS / "pictures" / f"{name}.png"
    if not path.exists():
        figure = rs.solve(model, tol=TOL).plot()
        figure.savefig(raw := io.BytesIO(), format="png", dpi=64)
        Image.open(raw).convert("RGB").quantize(96, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)
    return path.relative_to(DOCS).as_posix()


def entry(path):
    name, model = path.stem, rs.load(path.stem)
    numbers = ", ".join(f"`{symbol}={number:g}`" for symbol, number in model.parameters.items())
    return [
        f"### {name}",
        f"{' '.join(docstring(path).split())} [The model's file](../{path.relative_to(DOCS.parent).as_posix()}).",
        *(paragraph for step in opening_steps(model) for paragraph in paragraphs(step)),
        f"**The solution** at the defaults, {numbers}:",
        f"![The value and the policy of {name}]({picture(model, name)})",
    ]


def page():
    index = [f"| [{path.stem}](#{path.stem}) | {docstring(path).splitlines()[0]} |" for path in FILES]
    blocks = [OPENING, "\n".join(["| Model | Problem |", "|---|---|", *index])]
    for folder in dict.fromkeys(path.parent for path in FILES):
        blocks.append(f"## {docstring(folder / '__init__.py').rstrip('.')}")
        blocks += [block for path in FILES if path.parent == folder for block in entry(path)]
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    (DOCS / "pictures").mkdir(exist_ok=True)
    picture(rs.load("annuity_gompertz").with_parameters(age=65), "readme")
    (DOCS / "gallery.md").write_text(page(), encoding="utf-8")
