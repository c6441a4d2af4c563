"""A click command from the declaration of its options. Values go on as text, and the settings parse them."""

import inspect
import json
import logging
from typing import Any

import click

import caspa_cli
from caspa_cli.errors import UsageError, log
from caspa_cli.options.commands import COMMANDS
from caspa_cli.options.given import gathered, long_options
from caspa_cli.options.option import SECTIONS, Keyword, Option, keywords_of
from caspa_cli.settings import option_name

_FILE = click.Path(readable=False)  # checked where it is opened, since a missing file is bad input and not bad usage


class Command(click.Command):
    def __init__(self, name: str) -> None:
        self._name = name
        text = inspect.cleandoc(COMMANDS[name][0].__doc__).replace("\nExample", "\n\b\nExample")  # left unwrapped
        super().__init__(name, callback=self._call, help=text, short_help=text.partition("\n")[0])

    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        if not self.params:  # only the command that runs pays for making them
            form = COMMANDS[self._name][1]
            inputs = click.Argument(
                ["inputs"], metavar=form, nargs=-1 if "..." in form else 1, required=True, type=_FILE
            )
            self.params = [inputs, *(_click_option(flag, *about) for flag, about in long_options(self._name).items())]
        return super().get_params(ctx)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections = {keyword.name: option.section for keyword, option in long_options(self._name).values()}
        for section in SECTIONS:
            own = [each for each in self.get_params(ctx)[1:] if sections.get(str(each.name), SECTIONS[-1]) == section]
            if own:
                with formatter.section(section):
                    formatter.write_dl([record for each in own if (record := each.get_help_record(ctx))])

    def _call(self, inputs: str | tuple[str, ...], **given: Any) -> None:
        options = gathered(self._name, {name: value for name, value in given.items() if value not in ((), False)})
        for name, _, about, _ in keywords_of(COMMANDS[self._name][0]).values():
            if isinstance(about, Option) and options.setdefault(name, about.in_shell) is ...:
                raise UsageError(f"give {option_name(name)}")
        if options["quiet"]:
            log.setLevel(logging.WARNING)
        function = getattr(caspa_cli, self._name).__wrapped__  # whose messages name flags
        found = function(*([inputs] if isinstance(inputs, str) else inputs), **options)
        if isinstance(found, dict):
            _print(json.dumps(found, indent=1) if options["json"] else _in_words(self._name, found, options))


def _click_option(flag: str, keyword: Keyword, option: Option) -> click.Option:
    notes = " Repeatable." * option.repeats + " Required." * (keyword.is_required or option.in_shell is ...)
    more: dict[str, Any] = {"metavar": option.form} if option.form else {"type": _FILE, "metavar": "FILE"}
    if keyword.is_flag or keyword.choices:
        more = {"is_flag": True} if keyword.is_flag else {"type": click.Choice(keyword.choices)}
    if option.bare is not None:
        more |= {"is_flag": False, "flag_value": option.bare}
    names = [*filter(None, [option.short]), flag, keyword.name]
    return click.Option(names, help=option.help + notes, multiple=option.repeats, **more)


def _in_words(command: str, found: dict[str, Any], options: dict[str, Any]) -> str:
    if command == "info":
        from caspa_cli.trajectory.overview import overview_text

        return overview_text(found)
    from caspa_cli.kinds import sections_of
    from caspa_cli.reports.text.sections import as_text

    return as_text(sections_of(found), bool(options["all"]))


def _print(text: str) -> None:
    from caspa_cli.results.safe_files import standard_output

    with standard_output() as stream:
        stream.write(text.encode(errors="surrogateescape") + b"\n")
