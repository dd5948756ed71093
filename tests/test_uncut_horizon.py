"""A flow that neither grows nor fades has no value, and the refusal says why."""

import pytest
import sympy as sp
from problems import t, x

import ruinspec as rs


def test_an_undiscounted_cycle_cannot_be_cut():
    model = rs.Model(
        name="cycle", parameters={}, time=t, states=[rs.State(x, -x, 1)], objective=rs.Maximize(sp.cos(t) + x)
    )
    with pytest.raises(rs.RuinspecError, match=r"horizon cannot be cut.*finite horizon"):
        rs.solve(model)
