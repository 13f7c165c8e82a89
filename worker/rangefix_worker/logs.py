"""Logs on standard error: a JSON object a line, or plain text for a person."""

import json
import logging
import sys
from datetime import UTC, datetime
from typing import Any

_logger = logging.getLogger("rangefix")
_as_json = json.JSONEncoder(default=str).encode


def log(message: str, level: int = logging.INFO, *, exc_info: bool = False, **fields: object) -> None:
    """Log an event. What varies goes in `fields`, so that the message can be searched for."""
    if _logger.isEnabledFor(level):  # `Logger.log` would also search the stack, for a source line that is not shown
        fault = sys.exc_info() if exc_info else None
        _logger.handle(_logger.makeRecord(_logger.name, level, "", 0, message, (), fault, extra={"fields": fields}))


def log_setback(job_id: str, status: str | None, cause: str) -> None:
    """Log what became of a job whose attempt or message was lost. No status means that it was settled already."""
    if status == "failed":
        log("job finished", logging.WARNING, job_id=job_id, status=status, cause=cause)
    elif status:
        log("job queued again", logging.WARNING, job_id=job_id, cause=cause)


def configure_logging(level: str, style: str) -> None:
    handler = logging.StreamHandler()
    as_text = style == "text" or (style == "auto" and sys.stderr.isatty())
    handler.setFormatter(_TextFormatter() if as_text else _JsonFormatter())
    # The libraries' news is of no use to an operator; their warnings are.
    logging.basicConfig(
        level=max(logging.WARNING, logging.getLevelNamesMapping()[level]), handlers=[handler], force=True
    )
    logging.captureWarnings(True)
    _logger.setLevel(level)


def _fields(record: logging.LogRecord) -> dict[str, Any]:
    return getattr(record, "fields", {})


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "pid": record.process,
            "message": record.getMessage(),
        } | _fields(record)
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return _as_json(line)


class _TextFormatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:  # noqa: N802
        fields = "".join(f"  {name}={value}" for name, value in _fields(record).items())
        line = f"{self.formatTime(record, '%H:%M:%S')} {record.levelname.lower():7} {record.getMessage()}{fields}"
        return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in line)
