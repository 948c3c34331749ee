"""The JSON Schemas of problems and results. `python -m psnp_opt.files.schemas FOLDER` writes them."""

import json
import sys
from pathlib import Path
from typing import Any

from psnp_opt.base.atomic import write_text
from psnp_opt.problem.objectives import OBJECTIVES
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.project import MAX_ACTIVITIES
from psnp_opt.results.record import ResultRecord

_DIALECT = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
_ID = {"type": ["string", "integer"], "minLength": 1}
_DATE = {"type": "string", "format": "date", "pattern": r"^\d{4}-\d\d-\d\d$"}
_ALTERNATIVES: list[tuple[str, str, dict[str, str]]] = [
    *(("Activity", key, _DATE) for key in ("release", "latest_start", "due", "deadline")),
    *(("Contract", key, _DATE) for key in ("due", "deadline")),
    ("Fixing", "start", _DATE),
    ("Link", "lag", {"const": "none"}),
]


def problem_schema() -> dict[str, Any]:
    """The model's schema, with what only a file may hold: arcs, whole numbers as ids, dates as times."""
    schema = Problem.model_json_schema()
    parts = schema["$defs"]
    for part, key in (
        ("Activity", "id"),
        ("Resource", "id"),
        ("Event", "id"),
        ("Link", "from"),
        ("Link", "to"),
        ("OutlineRow", "id"),
        ("MeasureTerm", "activity"),
    ):
        parts[part]["properties"][key] = _ID
    for part, key, other in _ALTERNATIVES:
        field = parts[part]["properties"][key]
        about = {name: field.pop(name) for name in ("title", "default") if name in field}
        parts[part]["properties"][key] = {"anyOf": [*field.get("anyOf", [field]), other], **about}
    for part, key in (("Event", "after"), ("Activity", "requires"), ("Choice", "activities")):
        parts[part]["properties"][key]["items"] = _ID
    schema["properties"]["objectives"]["items"]["examples"] = list(OBJECTIVES)
    parts["Payment"]["properties"]["events"]["anyOf"][0]["items"] = _ID
    parts["Arc"] = {
        "description": "An activity from one node to another, or a dummy arc, which only orders its nodes.",
        "type": "object",
        "properties": {
            "from": _ID,
            "to": _ID,
            "dummy": {"type": "boolean"},
            **parts["Activity"]["properties"],
        },
        "additionalProperties": False,
        "required": ["from", "to"],
        "anyOf": [{"required": ["modes"]}, {"required": ["dummy"], "properties": {"dummy": {"const": True}}}],
    }
    schema["properties"]["activities"]["maxItems"] = MAX_ACTIVITIES
    schema["properties"]["arcs"] = {"type": "array", "minItems": 1, "items": {"$ref": "#/$defs/Arc"}}
    schema["properties"]["$schema"] = {"type": "string"}
    del schema["required"]
    about = {"description": "A project, its contract and its objectives."}
    return _DIALECT | schema | about | {"oneOf": [{"required": ["activities"]}, {"required": ["arcs"]}]}


def result_schema() -> dict[str, Any]:
    """Other programs may add keys of their own to a result, its solutions and their schedules."""
    schema = ResultRecord.model_json_schema()
    for part in (schema, schema["$defs"]["Solution"], schema["$defs"]["Assignment"]):
        del part["additionalProperties"]
    return _DIALECT | schema | {"title": "Result", "required": ["solutions"]}


def schema_files() -> dict[str, str]:
    """Each file's name and text."""
    schemas = {"problem.schema.json": problem_schema(), "result.schema.json": result_schema()}
    return {name: json.dumps(schema, indent=1, ensure_ascii=False) + "\n" for name, schema in schemas.items()}


if __name__ == "__main__":
    for file_name, text in schema_files().items():
        write_text(Path(sys.argv[1], file_name), text)
