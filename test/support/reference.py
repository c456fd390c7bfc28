"""Writes the tables of docs/parameters.md from the nodes' dataclasses: python test/support/reference.py"""

import dataclasses
import json
from pathlib import Path

from cps_positioning.nodes.runtime.catalogue import NODES, node_class
from cps_positioning.parameters import Parameters

PAGE = Path(__file__).resolve().parents[2] / "docs" / "parameters.md"
MARK = "<!-- Written by `python test/support/reference.py` from here on. -->\n"
HEAD = "| Parameter | Default | Unit | Meaning |\n|---|---|---|---|\n"


def row(name, value, about):
    shown = json.dumps(float(f"{value:.4g}") if isinstance(value, float) else value).replace("|", r"\|")
    limits = [
        f"{key.replace('_', ' ')} {round(about[key], 4)}"
        for key in ("above", "at_least", "at_most")
        if about[key] is not None
    ]
    if about["choices"]:
        limits.append("one of " + ", ".join(about["choices"]))
    meaning = about["meaning"] + (f" ({'; '.join(limits)})" if limits else "")
    return f"| `{name}` | `{shown}` | {about['unit']} | {meaning.replace('|', '/')} |\n"


def section(title, settings, earlier, groups):
    """A node that extends an `earlier` one lists only what it adds. Each nested group is listed once, in `groups`."""
    base = next((name for name, kind in reversed(earlier.items()) if isinstance(settings, kind)), None)
    inherited = {field.name: field.default for field in dataclasses.fields(earlier[base])} if base else {}
    rows = ""
    for field in dataclasses.fields(settings):
        value = getattr(settings, field.name)
        if field.name in inherited and inherited[field.name] == field.default:
            continue
        if isinstance(value, Parameters):
            known = groups.get(value, field.name)
            taken = value not in groups and field.name in groups.values()
            groups[value] = name = f"{title} {field.name}" if taken else known
            rows += f"| `{field.name}.*` | | | See [{name}](#group-{name.replace(' ', '-')}) |\n"
        else:
            rows += row(field.name, value, field.metadata)
    note = f"All of [{base}](#{base}){', and:' if rows else '.'}\n" + "\n" * bool(rows) if base else ""
    return note + (HEAD + rows if rows else "" if base else "None.\n")


def tables():
    text, earlier, groups = "", {}, {}
    for name in NODES:
        kind = node_class(name).SETTINGS
        text += f"\n## {name}\n\n{section(name, kind(), earlier, groups)}"
        earlier[name] = kind
    for group, name in groups.items():
        text += f"\n## Group {name}\n\n{HEAD}{''.join(row(*each) for each in group.described())}"
    return text


if __name__ == "__main__":
    PAGE.write_text(PAGE.read_text().partition(MARK)[0] + MARK + tables())
