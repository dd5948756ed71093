from click.testing import CliRunner

from ruinspec.cli import main


def test_solve_prints_the_reference_value():
    assert "0.549314" in CliRunner().invoke(main, ["solve", "no_borrowing", "--at", "w=10"]).output
