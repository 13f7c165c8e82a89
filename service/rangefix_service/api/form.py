"""A multipart form of tables, as a plain JSON request."""

import io
from typing import Any

from python_multipart.exceptions import FormParserError
from python_multipart.multipart import Field, File, FormParser, parse_options_header

from rangefix._edge import (
    FieldError,
    InvalidRequestError,
    Limits,
    Upload,
    decode_json,
    invalid,
    quote,
    request_from_tables,
)

_FORM = "multipart/form-data"
_PARTS = ("measurements", "anchors", "sensors", "settings")
_ADVICE = "Send the tables as `measurements`, `anchors` and `sensors`, and the rest as JSON in `settings`."


def request_from_form(body: bytes, content_type: str, limits: Limits) -> dict[str, Any]:
    parts = _read_parts(body, content_type)
    if "measurements" not in parts:
        raise invalid("/measurements", f"The form has no `measurements`. {_ADVICE}")
    settings = _read_settings(parts["settings"].content, limits) if "settings" in parts else None
    return request_from_tables(parts["measurements"], parts.get("anchors"), parts.get("sensors"), settings, limits)


def _read_parts(body: bytes, content_type: str) -> dict[str, Upload]:
    """Each part may be a file or a plain field. One that a browser sent for an empty input is left out."""
    parts: dict[str, Upload | None] = {}
    is_whole = False

    def keep(raw_name: bytes | None, file_name: bytes | None, content: bytes) -> None:
        name = (raw_name or b"").decode(errors="replace")
        if name not in _PARTS:
            raise invalid("", f"The form has a part named {quote(name)}. {_ADVICE}")
        if name in parts:
            raise invalid("", f"The form has `{name}` twice. Send one, with all the rows in it.")
        parts[name] = (
            Upload((file_name or b"").decode(errors="replace") or name, content) if file_name or content else None
        )

    def on_field(field: Field) -> None:
        keep(field.field_name, None, field.value or b"")

    def on_file(file: File) -> None:
        assert isinstance(file.file_object, io.BytesIO)
        keep(file.field_name, file.file_name, file.file_object.getvalue())

    def on_end() -> None:
        nonlocal is_whole
        is_whole = True

    try:
        boundary = parse_options_header(content_type)[1].get(b"boundary")
        parser = FormParser(_FORM, on_field, on_file, on_end, boundary, config={"MAX_MEMORY_FILE_SIZE": len(body) + 1})
        parser.write(body)
        parser.finalize()
    except FormParserError:
        raise invalid("", "The multipart form is damaged, or its Content-Type lacks the right boundary.") from None
    if not is_whole:
        raise invalid("", "The multipart form is cut off. Send all of it.")
    return {name: upload for name, upload in parts.items() if upload}


def _read_settings(content: bytes, limits: Limits) -> dict[str, Any]:
    try:
        settings = decode_json(content, limits)
    except InvalidRequestError as error:
        raise type(error)(FieldError(where, f"In `settings`: {detail}") for where, detail in error.errors) from None
    if not isinstance(settings, dict):
        raise invalid("", f"`settings` must be a JSON object, not {quote(settings)}.")
    return settings
