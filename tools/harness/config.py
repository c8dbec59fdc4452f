"""Writes firsttry configs."""

import json
from collections.abc import Mapping

Table = Mapping[str, object]


def render(tasks: Mapping[str, Table], **other_tables: Table) -> str:
    tables = {**other_tables, **{f"tasks.{name}": task for name, task in tasks.items()}}
    return "\n".join(
        f"[{name}]\n" + "".join(f"{key} = {_value(value)}\n" for key, value in table.items())
        for name, table in tables.items()
    )


def _value(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_value, value)) + "]"
    return json.dumps(value, ensure_ascii=False)
