"""The API's reference, made from its OpenAPI description with nothing loaded from outside."""

from dataclasses import dataclass
from typing import Any

from fastapi import APIRouter, Request
from fastapi.responses import JSONResponse, Response

from cardiobus_console.access import Viewer
from cardiobus_console.pages.rendering import render

router = APIRouter()

Schema = dict[str, Any]


@dataclass(frozen=True)
class Member:
    name: str
    type: str
    required: bool
    description: str


@dataclass(frozen=True)
class Operation:
    method: str
    path: str
    summary: str
    description: str
    # By heading: parameters, body and answer.
    members: dict[str, list[Member]]


@router.get("/api/openapi.json")
def openapi(request: Request, visit: Viewer) -> Response:
    return JSONResponse(request.app.openapi())


@router.get("/api-docs")
def api_docs(request: Request, visit: Viewer) -> Response:
    document = request.app.openapi()
    schemas = document.get("components", {}).get("schemas", {})
    areas: dict[str, list[Operation]] = {}
    for path, methods in document["paths"].items():
        for method, described in methods.items():
            area = areas.setdefault(described.get("tags", ["other"])[0], [])
            area.append(_operation(method, path, described, schemas))
    objects = {name: _members(each, schemas) for name, each in schemas.items() if "Validation" not in name}
    return render(request, "api_docs.html", areas=areas, objects=objects)


def _operation(method: str, path: str, described: Schema, schemas: Schema) -> Operation:
    parameters = [
        Member(each["name"], _type(each["schema"], schemas), each["required"], each.get("description", ""))
        for each in described.get("parameters", [])
    ]
    answer: Schema = next(iter(described["responses"].values()), {})
    members = {
        "Parameters": parameters,
        "Body": _members(_content(described.get("requestBody", {})), schemas),
        "Answer": _members(_content(answer), schemas),
    }
    return Operation(
        method.upper(), path, described["summary"].capitalize(), described.get("description", ""), members
    )


def _content(described: Schema) -> Schema:
    schema: Schema = described.get("content", {}).get("application/json", {}).get("schema", {})
    return schema


def _members(schema: Schema, schemas: Schema) -> list[Member]:
    schema = schemas.get(_name(schema), schema)
    return [
        Member(name, _type(each, schemas), name in schema.get("required", ()), each.get("description", ""))
        for name, each in schema.get("properties", {}).items()
    ]


def _type(schema: Schema, schemas: Schema) -> str:
    if choices := schemas.get(_name(schema), schema).get("enum"):
        return " | ".join(map(str, choices))
    if options := schema.get("anyOf") or schema.get("oneOf"):
        return " | ".join(_type(option, schemas) for option in options)
    if schema.get("type") == "array":
        return f"list of {_type(schema.get('items', {}), schemas)}"
    return _name(schema) or str(schema.get("format") or schema.get("type", "any"))


def _name(schema: Schema) -> str:
    return str(schema.get("$ref", "")).rpartition("/")[2]
