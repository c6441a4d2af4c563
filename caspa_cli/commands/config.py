"""Options from a TOML file."""

import tomllib
from typing import Any

import click

from caspa_cli.errors import listing


def _long_options(command: click.Command) -> dict[str, click.Option]:
    options = [param for param in command.params if isinstance(param, click.Option) and param.name != "config"]
    return {name[2:]: option for option in options for name in option.opts if name.startswith("--")}


def load_config(context: click.Context, _: click.Parameter, path: str | None) -> None:
    """Top-level keys serve every command that has such an option, and a [command] table serves that one."""
    if path is None:
        return
    try:
        with open(path, encoding="utf-8-sig") as file:
            document = tomllib.loads(file.read())
    except OSError as error:
        raise click.BadParameter(f"{path}: {error.strerror}") from None
    except ValueError as error:
        raise click.BadParameter(f"{path} is not TOML in UTF-8: {error}") from None

    group = context.find_root().command
    assert isinstance(group, click.Group)
    own = _long_options(context.command)
    anywhere = {name for command in group.commands.values() for name in _long_options(command)}
    shared = {key: value for key, value in document.items() if not (isinstance(value, dict) and key in group.commands)}
    defaults = {}
    for table, allowed in ((shared, anywhere), (document.get(str(context.command.name), {}), set(own))):
        for key, value in table.items() if isinstance(table, dict) else ():
            if (name := key.replace("_", "-")) not in allowed:
                raise click.BadParameter(f"{path}: {key!r} is no option; those here are {listing(own, 50)}")
            if name in own:
                defaults[str(own[name].name)] = _as_typed(value, own[name])
    context.default_map = defaults


def _as_typed(value: Any, option: click.Option) -> Any:
    if option.is_flag:
        return value if isinstance(value, bool) else str(value)
    if isinstance(value, dict):
        value = [f"{key}={each}" for key, each in value.items()]
    words = [str(each) for each in (value if isinstance(value, list) else [value])]
    return words if option.multiple else ",".join(words)
