"""Write docs/commands.md from the click objects: ``python docs/make_commands.py``."""

import inspect
import re
import textwrap
from pathlib import Path

import click

from geopool._cli.main import main

PAGE = Path(__file__).with_name("commands.md")
INTRO = """\
# Commands

<!-- Written by docs/make_commands.py. Change the help texts, and run it again. -->

Every command and flag, as `--help` gives them. Each command also takes `-h` or `--help`. The keys
of the file that `geopool run` reads are in the [config reference](config.md), and the terms in the
[glossary](glossary.md)."""
#: Flags, quoted words, and words that Markdown would misread.
CODE = re.compile(
    r"(?<!\w)'([^']+)'(?!\w)|((?<![\w-])--[a-z][\w-]*|[^\s(]*[=\[{*_][^\s)]*(?<![.,;:]))"
)


def walk(context):
    """The context of a command, and those of all its subcommands."""
    yield context
    if isinstance(group := context.command, click.Group):
        for name in group.list_commands(context):
            yield from walk(click.Context(group.get_command(context, name), context, name))


def prose(text):
    return CODE.sub(lambda match: f"`{match[1] or match[2]}`", " ".join(text.split()))


def block(text):
    return f"```text\n{text}\n```"


def table(header, rows):
    lines = [
        "| " + " | ".join(c.replace("|", r"\|") for c in row) + " |" for row in (header, *rows)
    ]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def option_row(option, context):
    meaning, _, default = option.help.partition("[default: ")
    default = prose(default.removesuffix("]"))
    if option.required:
        default = "required"
    elif option.show_default:
        default = f"`{','.join(option.default) if option.multiple else option.default}`"
    flags = ", ".join(f"`{flag}`" for flag in sorted(option.opts, key=len) + option.secondary_opts)
    if option.is_flag:
        value = ""
    elif isinstance(option.type, click.Choice) and not option.metavar:
        value = ", ".join(f"`{choice}`" for choice in option.type.choices)
    else:
        value = f"`{option.make_metavar(context)}`"
    return flags, value, prose(meaning), default


def section(context):
    command, path = context.command, context.command_path
    yield f"{'#' * max(2, len(path.split()))} {path}"
    yield block(" ".join([path, *command.collect_usage_pieces(context)]))
    for paragraph in inspect.cleandoc(command.help).split("\n\n"):
        if paragraph.startswith("\b"):  # click's mark for lines that are not to be wrapped
            yield block(paragraph.removeprefix("\b\n"))
        else:
            yield textwrap.fill(prose(paragraph), 105, break_on_hyphens=False)
    if below := [each for each in walk(context) if each.parent is context]:
        rows = [
            (
                f"[`{each.info_name}`](#{each.command_path.replace(' ', '-')})",
                prose(each.command.get_short_help_str(200)),
            )
            for each in below
        ]
        yield table(("Command", "What it does"), rows)
    if options := [p for p in command.params if isinstance(p, click.Option) and not p.hidden]:
        rows = [option_row(option, context) for option in options]
        yield table(("Flag", "Value", "Meaning", "Default"), rows)


def page():
    contexts = walk(click.Context(main, info_name="geopool"))
    return "\n\n".join([INTRO, *(part for each in contexts for part in section(each))]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
