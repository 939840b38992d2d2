"""The tutorial's commands work, and print what it quotes."""

import re
import shlex


def test_the_tutorial(cli, project):
    page, printed, quoted = (project / "docs/tutorial.md").read_text(), "", 0
    for kind, block in re.findall(r"```(sh|text)\n(.*?)```", page, re.S):
        if kind == "sh":
            printed = "".join(cli.ok(*shlex.split(line)[1:]) for line in block.splitlines())
        else:
            quoted += 1
            assert set(block.splitlines()) <= set(printed.splitlines()), printed
    assert quoted == 3
    for picture in re.findall(r"\]\((pictures/.*?)\)", page):
        assert (project / "docs" / picture).exists()
