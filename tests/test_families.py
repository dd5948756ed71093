"""A few draws of each family of closed forms. `benchmarks/closed_forms.py` makes many."""

import pytest
from families import FAMILIES, errors

SLOW = {"resetting", "cramer_lundberg"}


def holds(name, seed):
    true, stated = errors(name, seed)
    return true.max() <= 1 and (true <= 2 * stated + 1e-6).all()


@pytest.mark.parametrize("name", [name for name in FAMILIES if name not in SLOW])
def test_a_draw_meets_tol(name):
    assert holds(name, seed=2)


@pytest.mark.parametrize("name", ["reinsurance", "insurer_who_invests", "certain_but_remote_ruin"])
def test_no_guess_survives_where_nothing_is_discounted(name):
    """Where a policy keeps the state for good, any constant solves the equations."""
    assert [seed for seed in range(30) if not holds(name, seed)] == []


@pytest.mark.parametrize(
    ("name", "seed"), [("no_borrowing_against_income", 4), ("goal_by_a_deadline", 1), ("cramer_lundberg", 1)]
)
def test_hard_draws_meet_tol(name, seed):
    """A cusp at a borrowing constraint, a bold gamble at a deadline, and premiums that barely cover the claims."""
    assert holds(name, seed)
