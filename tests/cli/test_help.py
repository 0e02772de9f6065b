import re
import shlex

import pytest
import typer
from typer.testing import CliRunner

from agent.cli import application

ROOT = typer.main.get_command(application())


def paths(command, path=()):
    yield path
    for name, inner in getattr(command, "commands", {}).items():
        yield from paths(inner, (*path, name))


@pytest.mark.parametrize("path", list(paths(ROOT)), ids=" ".join)
def test_help_has_no_python_types_and_examples_that_parse(path):
    run = CliRunner().invoke(
        application(), [*path, "--help"], env={"COLUMNS": "200"}, prog_name="causewatch"
    )
    assert not re.search(r"<(bool|list|str|int|float|path)", run.output)
    examples = re.findall(r"^ +causewatch (.*)", run.output.partition("Examples:")[2], re.M)
    assert examples
    for example in examples:
        command, words = ROOT, shlex.split(example)
        while words and words[0] in getattr(command, "commands", {}):
            command = command.commands[words.pop(0)]
        command.make_context("example", words)
