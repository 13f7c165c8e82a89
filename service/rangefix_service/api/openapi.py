"""The parts of the OpenAPI schema that FastAPI cannot work out, because we read the body and the key ourselves."""

from typing import Any

from fastapi import FastAPI
from pydantic.json_schema import models_json_schema

from rangefix._edge import EXAMPLE, Request
from rangefix_service.api.problems import Problem

_TABLE = {"type": "string", "format": "binary"}
_KEY_SCHEMES = {
    "Bearer": {"type": "http", "scheme": "bearer", "description": "One of RANGEFIX_API_KEYS, where that is set."},
    "Header": {"type": "apiKey", "in": "header", "name": "X-API-Key", "description": "The same key."},
}

LOCATION = {"Location": {"description": "The job's address.", "required": True, "schema": {"type": "string"}}}
LOCALIZE_BODY = {
    "required": True,
    "content": {
        "application/json": {"schema": {"$ref": "#/components/schemas/Request"}, "example": EXAMPLE},
        "multipart/form-data": {
            "schema": {
                "type": "object",
                "required": ["measurements"],
                "additionalProperties": False,
                "properties": {
                    "measurements": _TABLE | {"description": "The readings, as CSV, TSV or xlsx."},
                    "anchors": _TABLE | {"description": "The anchors' coordinates."},
                    "sensors": _TABLE | {"description": "Known heights and starting guesses."},
                    "settings": {"type": "string", "description": "The rest of the request, as JSON.", "example": "{}"},
                },
            }
        },
    },
}


def complete_schema(app: FastAPI) -> None:
    """Have the schema, when it is first asked for, hold the request and the problem, and only errors that can occur."""
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        if app.openapi_schema:
            return app.openapi_schema
        schema = generate()
        models = [(Request, "validation"), (Problem, "validation")]
        _, added = models_json_schema(models, ref_template="#/components/schemas/{model}")  # type: ignore[arg-type]
        components = schema["components"]["schemas"]
        components |= added["$defs"]
        schema["components"]["securitySchemes"] = _KEY_SCHEMES
        # FastAPI gives its own kind of 422 to every route with a parameter, even one that takes any text.
        del components["HTTPValidationError"], components["ValidationError"]
        for operation in (operation for path in schema["paths"].values() for operation in path.values()):
            if "application/json" in operation["responses"].get("422", {}).get("content", {}):
                del operation["responses"]["422"]
            if "401" in operation["responses"]:
                operation["security"] = [{name: []} for name in _KEY_SCHEMES]
        return schema

    app.openapi = openapi  # type: ignore[method-assign]
