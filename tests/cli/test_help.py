"""The command's help opens with examples, explains every flag, and states the true defaults."""

import inspect
import re
import shlex

import pytest

import pdlce
from pdlce._cli.main import main
from pdlce._cli.options import _build_parser, parse_command_line

CALLED_BY_COMMAND = {
    "fit": pdlce.SparseCovarianceCV,
    "network": pdlce.discover,
    "modules": pdlce.find_modules,
    "repair": pdlce.repair,
}


def flags_of(command):
    parser, _ = _build_parser()
    (commands,) = [action for action in parser._actions if action.dest == "command"]
    return commands.choices[command]._actions


@pytest.mark.parametrize("command", ["", *CALLED_BY_COMMAND])
def test_help_opens_with_examples_that_parse(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([*command.split(), "--help"])
    heading, *examples = capsys.readouterr().out.split("\n\n")[0].splitlines()
    assert heading == "examples:" and examples
    for example in examples:
        # A remark may follow the example, after several spaces.
        program, *arguments = shlex.split(example.strip().split("  ")[0])
        flags, _ = parse_command_line(arguments)
        assert program == "pdlce" and command in ("", flags.command)


@pytest.mark.parametrize("command", CALLED_BY_COMMAND)
def test_help_explains_each_flag_and_gives_the_librarys_default(command):
    parameters = inspect.signature(CALLED_BY_COMMAND[command]).parameters
    for flag in flags_of(command):
        assert len(flag.help.split("(default")[0].split()) >= 3, flag.dest
        default = parameters[flag.dest].default if flag.dest in parameters else None
        if default is not None and not isinstance(default, bool):
            (stated,) = re.findall(r"\(default: ([^,)]+)", flag.help)
            assert type(default)(stated) == default, flag.dest
