"""The file of `--save-calibration` and `--calibration`.

It holds `{"calibration": ...}`, which also makes it a file of settings for `--settings` and for the page.
"""

from typing import Any

from pydantic import ValidationError

from rangefix._edge import Calibration, Result, invalid, quote


def calibration_json(result: Result) -> str:
    return result.model_dump_json(include={"calibration"}, indent=2) + "\n"


def calibration_in(document: dict[str, Any], name: str) -> Any:
    """From a saved calibration, a whole result, or the bare object.

    A request only warns of a `calibration` that it cannot read. A file that was named on purpose is refused.
    """
    calibration = document.get("calibration", document)
    if calibration is None:
        return None
    try:
        Calibration.model_validate(calibration, extra="forbid")
    except ValidationError as error:
        fault = error.errors()[0]
        where = quote("/".join(map(str, fault["loc"])) or "calibration")
        cause = "is not a known term" if fault["type"] == "extra_forbidden" else f"is wrong: {fault['msg'].lower()}"
        raise invalid("", f"{name} holds no calibration that can be used, since {where} {cause}.") from None
    return calibration
