"""One HTML page that needs no other file: the summary, the figures and the settings."""

import base64
from collections.abc import Sequence
from html import escape
from typing import Any

from caspa_cli.figures.style import Panel, compose, render
from caspa_cli.reports.summary_text import Section

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #222; background: #fff; max-width: 58rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: anywhere; }
h1 { margin-bottom: 0.2rem; } h3 { font-size: 1rem; margin: 0 0 0.3rem; } img { width: 100%; }
.about { color: #555; margin-top: 0; white-space: pre-wrap; }
.warning { border-left: 4px solid #E69F00; background: #fdf5e3; padding: 0.5rem 0.8rem; }
.columns { columns: 24rem; column-gap: 2.5rem; } section { break-inside: avoid; padding-bottom: 1.2rem; }
table { border-collapse: collapse; width: 100%; } tr { border-top: 1px solid #e4e4e4; }
th { font-weight: normal; text-align: left; color: #555; padding: 0.1rem 1rem 0.1rem 0; overflow-wrap: break-word; }
td { text-align: right; font-variant-numeric: tabular-nums; white-space: pre-wrap; }
.summary td { white-space: pre; }
"""


def _tables(parts: Sequence[Section]) -> str:
    def table(title: str, rows: list[tuple[str, str]]) -> str:
        cells = "".join(f"<tr><th>{escape(label)}</th><td>{escape(value)}</td></tr>" for label, value in rows)
        return f"<section><h3>{escape(title)}</h3><table>{cells}</table></section>\n"

    return f'<div class="columns">{"".join(table(*part) for part in parts)}</div>'


def _in_words(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} = {each}" for key, each in value.items())
    return ", ".join(map(str, value)) if isinstance(value, list) else "yes" if value is True else str(value)


def _settings(provenance: dict[str, Any]) -> list[Section]:
    inputs = [(each["role"], each["path"]) for each in provenance["inputs"]]
    if len(inputs) > 8:
        inputs = [*inputs[:4], ("...", f"{len(inputs) - 7} more"), *inputs[-3:]]
    made = [
        ("program", f"caspa {provenance['version']} {provenance['kind']}"),
        *((name, _in_words(provenance[name])) for name in ("frames", "tags") if provenance.get(name)),
    ]
    chosen = {**provenance["selection"], **provenance["settings"]}
    options = [(name.replace("_", " "), _in_words(value)) for name, value in chosen.items() if value]
    return [("Run", made + inputs), ("Selection and options", options)]


def report_html(
    panels: Sequence[Panel],
    provenance: dict[str, Any],
    title: str,
    sections: Sequence[Section],
    warnings: Sequence[str],
) -> str:
    about = escape(title)
    body = ["<h1>caspa report</h1>", f'<p class="about">{about}</p>']
    if sections:
        body += [f'<p class="warning">Warning: {escape(warning)}.</p>' for warning in warnings]
        body += ["<h2>Summary</h2>", f'<div class="summary">{_tables(sections)}</div>']
    for panel in panels:
        image = base64.b64encode(render(compose([panel], None), "png")).decode()
        body.append(f'<h2>{panel.title}</h2><img alt="{panel.title}" src="data:image/png;base64,{image}">')
    body += ["<h2>Settings</h2>", _tables(_settings(provenance))]
    page = about or "caspa report"
    head = f'<meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>{page}</title>'
    return "\n".join(['<!DOCTYPE html>\n<html lang="en">', head, f"<style>{_STYLE}</style>", *body, "</html>\n"])
