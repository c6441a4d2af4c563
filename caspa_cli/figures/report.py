"""One HTML page that needs no other file: the answer, the figures, the numbers and the settings."""

import base64
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import Any

from caspa_cli.errors import InputError
from caspa_cli.figures.style import Panel, compose, render
from caspa_cli.reports.text.sections import Rows, Section, main_parts

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #222; background: #fff; max-width: 58rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.6rem; line-height: 1.2; margin-bottom: 0.2rem; } h2 { font-size: 1.2rem; }
 h3 { font-size: 1rem; margin: 0 0 0.3rem; } img { width: 100%; }
.about { color: #555; margin-top: 0; white-space: pre-wrap; }
.warning { border-left: 4px solid #E69F00; background: #fdf5e3; padding: 0.5rem 0.8rem; }
.columns { columns: 24rem; column-gap: 2.5rem; } section { break-inside: avoid; padding-bottom: 1.2rem; }
table { border-collapse: collapse; width: 100%; } tr { border-top: 1px solid #e4e4e4; }
th { font-weight: normal; text-align: left; color: #555; padding: 0.1rem 1rem 0.1rem 0; overflow-wrap: break-word; }
td { text-align: right; font-variant-numeric: tabular-nums; white-space: pre-wrap; min-width: 9.5rem; }
.picture { text-align: center; } .picture img { width: auto; max-width: 100%; max-height: 26rem; }
summary { cursor: pointer; font-weight: bold; margin: 1rem 0; }
"""
_LARGEST_PICTURE = 50_000_000  # bytes


def _tables(parts: Sequence[Section]) -> str:
    def table(title: str, rows: Rows) -> str:
        cells = "".join(f"<tr><th>{escape(label)}</th><td>{escape(value)}</td></tr>" for label, value in rows)
        return f"<section><h3>{escape(title)}</h3><table>{cells}</table></section>\n"

    return f'<div class="columns">{"".join(table(*part[:2]) for part in parts)}</div>'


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
    return [Section("Run", made + inputs), Section("Selection and options", options)]


def picture_html(path: str) -> str:
    """As an image, in which a browser runs none of an SVG's scripts."""
    with open(path, "rb") as file:
        data = file.read(_LARGEST_PICTURE + 1)
    kind = "png" if data.startswith(b"\x89PNG") else "svg+xml" if b"<svg" in data[:4096] else None
    if not kind or len(data) > _LARGEST_PICTURE:
        raise InputError(f"{path}: a picture is a PNG or an SVG of up to 50 MB; caspa stitch -o NAME.png draws one")
    return _image(data, kind, Path(path).name)


def _image(data: bytes, kind: str, description: str) -> str:
    return f'<img alt="{escape(description)}" src="data:image/{kind};base64,{base64.b64encode(data).decode()}">'


def report_html(
    panels: Sequence[Panel],
    provenance: dict[str, Any],
    title: str,
    sections: Sequence[Section],
    warnings: Sequence[str],
    pictures: Sequence[str],
) -> str:
    about, main = escape(title), main_parts(sections)
    figures = [
        f"<h2>{each.title}</h2>{_image(render(compose([each], None), 'png'), 'png', each.title)}" for each in panels
    ]
    body = [f"<h1>{escape(main[0].title) if main else 'caspa report'}</h1>", f'<p class="about">{about}</p>']
    body += [f'<p class="warning">Warning: {escape(warning)}.</p>' for warning in warnings]
    body += [f'<p class="picture">{picture}</p>' for picture in pictures] + figures[:1]
    if main:
        body += ["<h2>Summary</h2>", _tables(main)]
    body += figures[1:]
    if main:
        body.append(f"<details><summary>All the numbers</summary>{_tables(sections)}</details>")
    body += ["<h2>Settings</h2>", _tables(_settings(provenance))]
    page = about or "caspa report"
    head = f'<meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>{page}</title>'
    return "\n".join(['<!DOCTYPE html>\n<html lang="en">', head, f"<style>{_STYLE}</style>", *body, "</html>\n"])
