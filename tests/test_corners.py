"""The corners of the ranges from which test_properties.py draws."""

import pytest
import test_properties


@pytest.mark.parametrize("lam", [0.005, 0.3])
@pytest.mark.parametrize(("sigma", "c"), [(0.05, 1e6), (0.6, 0.01)])
@pytest.mark.parametrize("d", [1.1, 30])
def test_corner(lam, sigma, d, c):
    test_properties.test_optimal_investment_matches_its_closed_form(test_properties.market(lam, sigma, d, c))
