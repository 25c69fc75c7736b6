"""The page of the command line, from its argparse parser.

argparse lays out its own help differently in each version of Python, so the page is made from the arguments.
"""

from argparse import Action, ArgumentParser
from collections.abc import Iterator

from docsite.writing import described, escaped, table
from flows.cli import parser

SOURCE = "the help texts in `flows/cli/`"
INTRODUCTION = """\
`varhouse COMMAND --help` prints the same descriptions, and `varhouse --version` gives the version.
[Run unattended](../tasks/run-unattended.md#exit-statuses) says more about the exit status."""


def page() -> Iterator[str]:
    program = parser()
    [commands] = [action.choices for action in program._actions if isinstance(action.choices, dict)]
    index = [(f"[`{name}`](#{name})", _purpose(command)) for name, command in commands.items()]
    yield from ("# Commands", table(("Command", "Does"), index), program.epilog or "", INTRODUCTION)
    for name, command in commands.items():
        arguments = [action for action in command._actions if action.dest != "help"]
        arguments.sort(key=lambda action: bool(action.option_strings))
        words = [_spelling(action) if action.required else f"[{_spelling(action)}]" for action in arguments]
        yield from (f"## `{name}`", f"```console\n$ {' '.join([command.prog, *words])}\n```")
        yield from (_purpose(command), escaped(command.epilog or ""))
        if arguments:
            rows = [(f"`{_spelling(action)}`", _meaning(name, action)) for action in arguments]
            yield table(("Argument", "Meaning"), rows)


def _purpose(command: ArgumentParser) -> str:
    return escaped(described(command.description, command.prog, "Give its parser a description"))


def _spelling(action: Action) -> str:
    """Write an argument as it is typed, as in `--format {table,csv,json}` or `SHOCK ...`."""
    choices = f"{{{','.join(map(str, action.choices))}}}" if action.choices else action.dest.upper()
    value = [] if action.nargs == 0 else [str(action.metavar or choices)]
    return " ".join([*action.option_strings[-1:], *value, *(["..."] if action.nargs in ("+", "*") else [])])


def _meaning(command: str, action: Action) -> str:
    text = described(action.help, f"varhouse {command} {_spelling(action)}", "Give it a help text")
    text %= vars(action)
    return escaped(f"{text[0].upper()}{text[1:]}.")
