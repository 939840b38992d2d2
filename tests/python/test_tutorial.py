"""The tutorial's commands work, and print what it quotes."""

from conftest import follow_tutorial


def test_the_tutorial(cli, project):
    assert follow_tutorial(cli, project / "docs/tutorial.md") == 3
