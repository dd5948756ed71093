"""What `verify` returns."""

from collections.abc import Mapping
from typing import Literal

import attrs
import sympy as sp

Status = Literal["proved", "refuted", "plausible"]


@attrs.frozen(repr=False)
class Counterexample:
    """An admissible `point`, by name, at which a `check` fails by `residual`."""

    check: str
    point: Mapping[str, float]
    residual: float

    def __repr__(self) -> str:
        place = ", ".join(f"{name} = {number:.10g}" for name, number in self.point.items())
        return f"residual {self.residual:.6g} at {place}"


@attrs.frozen
class Check:
    name: str
    status: Status
    counterexample: Counterexample | None = None


@attrs.frozen(repr=False)
class Verdict:
    """True only if every check is proved, for all parameters that meet `conditions`."""

    checks: tuple[Check, ...]
    conditions: tuple[sp.Basic, ...] = ()

    @property
    def status(self) -> Status:
        found = {check.status for check in self.checks}
        return "refuted" if "refuted" in found else "proved" if found == {"proved"} else "plausible"

    @property
    def counterexample(self) -> Counterexample | None:
        return next((check.counterexample for check in self.checks if check.counterexample), None)

    def __bool__(self) -> bool:
        return self.status == "proved"

    def __repr__(self) -> str:
        lines = [self.status, *(f"  {check.status:10} {check.name}" for check in self.checks)]
        if (example := self.counterexample) is not None:
            lines.append(f"Counterexample to {example.check}: {example}")
        if self.conditions:
            lines.append(f"Conditions: {', '.join(map(str, self.conditions))}")
        return "\n".join(lines)
