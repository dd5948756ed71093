"""Every shipped model that has a reference table matches it."""

import pytest
from tables import TABLES, assert_matches, parameter_sets

import ruinspec as rs
from ruinspec._loading import shipped_files

SHIPPED = [name for name in TABLES if name in shipped_files()]
# Where a solve takes seconds, this many parameter sets are tried, evenly spread. `--all-sets` tries them all.
MOST_SETS = {
    "annuitant_consumption": 2,
    "annuitization_cir": 6,
    "annuitization_cir_gompertz": 2,
    "annuity_gompertz": 4,
    "bounded_purchase": 3,
    "fixed_mix_gompertz": 3,
    "stochastic_hazard": 2,
    "unbounded_purchase": 3,
}


@pytest.mark.parametrize("name", SHIPPED)
def test_shipped_model_matches_its_table(name, pytestconfig):
    entries = parameter_sets(name)
    count = len(entries) if pytestconfig.getoption("--all-sets") else min(MOST_SETS.get(name, 999), len(entries))
    assert_matches(rs.load(name), name, [entries[k * len(entries) // count] for k in range(count)])


@pytest.mark.parametrize("name", SHIPPED)
def test_shipped_defaults_are_the_tables(name):
    parameters = {symbol.name: value for symbol, value in rs.load(name).parameters.items()}
    assert parameters == pytest.approx(TABLES[name]["defaults"])


def test_wealth_for_a_five_percent_chance_of_ruin_at_65():
    solution = rs.solve(rs.load("annuity_gompertz").with_parameters(age=65))
    assert solution.where(0.05, "w", A=0) == pytest.approx(15.71536440963, abs=3e-5)
