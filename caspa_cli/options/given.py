"""The options of one call: those given, under their main names, and then those of its TOML file."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

from caspa_cli.errors import UsageError, listing
from caspa_cli.options.commands import COMMANDS
from caspa_cli.options.option import Alias, Keyword, Option, keywords_of
from caspa_cli.settings import option_name

_TRUTHS = dict.fromkeys(("1", "true", "t", "yes", "y", "on"), True)
_TRUTHS |= dict.fromkeys(("0", "false", "f", "no", "n", "off", ""), False)


def long_options(command: str) -> dict[str, tuple[Keyword, Option]]:
    """Those that the shell has, by their flags."""
    keywords = keywords_of(COMMANDS[command][0]).values()
    return {option_name(k.name): (k, k.about) for k in keywords if isinstance(k.about, Option) and k.about.section}


def gathered(command: str, given: Mapping[str, Any]) -> dict[str, Any]:
    keywords, options = keywords_of(COMMANDS[command][0]), {}
    for name, value in given.items():
        if name not in keywords:
            hint = "".join(f"; did you mean {close}?" for close in get_close_matches(name, keywords, 1))
            raise TypeError(f"{command}() has no keyword {name!r}{hint}")
        if value is not None:
            main = about.of if isinstance(about := keywords[name].about, Alias) else name
            if main in options:
                raise TypeError(f"{command}() got {main} under two names; give one")
            options[main] = value
    if options.pop("no_mpi", False):
        options["mpi"] = False
    return (_configured(options["config"], command) if "config" in options else {}) | options


def _configured(path: Any, command: str) -> dict[str, Any]:
    """Top-level keys serve every command that has such an option, and a [command] table serves that one."""
    import tomllib

    try:
        with open(path, encoding="utf-8-sig") as file:
            document = tomllib.loads(file.read())
    except OSError as error:
        raise UsageError(f"--config: {path}: {error.strerror}") from None
    except ValueError as error:
        raise UsageError(f"--config: {path} is not TOML in UTF-8: {error}") from None
    own = long_options(command)
    anywhere = {flag for other in COMMANDS for flag in long_options(other)}
    shared = {key: value for key, value in document.items() if not (isinstance(value, dict) and key in COMMANDS)}
    if "--start" in own:  # at the top these two have always cut only what a stored result says, and not its frames
        shared = {key: value for key, value in shared.items() if key not in ("begin", "end")}
    options = {}
    for table, allowed in ((shared, anywhere), (document.get(command, {}), set(own))):
        for key, value in table.items() if isinstance(table, dict) else ():
            if (flag := "--" + key.replace("_", "-")) not in allowed - {"--config"}:
                names = listing((flag[2:] for flag in own if flag != "--config"), len(own))
                raise UsageError(f"--config: {path}: {key!r} is no option; those here are {names}")
            if flag in own:
                options[own[flag][0].name] = _as_typed(value, *own[flag])
    return gathered(command, options)


def _as_typed(value: Any, keyword: Keyword, option: Option) -> Any:
    if keyword.is_flag:
        return _TRUTHS.get(str(value).lower(), str(value))
    if isinstance(value, dict):
        value = [f"{key}={each}" for key, each in value.items()]
    words = [str(each) for each in (value if isinstance(value, list) else [value])]
    return words if option.repeats else ",".join(words)
