"""All the RANGEFIX_* variables of the service. docs/operations.md says what each does."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import fields
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Any, Literal

from platformdirs import user_data_path
from pydantic import Field, PositiveInt, SecretStr, ValidationError, field_validator
from pydantic_settings import NoDecode

from rangefix._edge import DEFAULT_LIMITS, Limits
from rangefix_worker.settings import LONGEST_KEEP_S, StartupError, WorkerSettings


class Settings(WorkerSettings):
    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    api_keys: Annotated[list[SecretStr], NoDecode] = Field(default_factory=list)
    allowed_hosts: Annotated[list[str], NoDecode] = Field(default_factory=list)
    root_path: str = ""
    keep_delivered_s: float | Literal["never"] = 3600
    store_program: str | None = None
    data_dir: Path = user_data_path("rangefix")
    store_memory_mb: PositiveInt = 2048
    max_waiting_jobs: PositiveInt = 10_000

    # One for each field of Limits.
    max_body_bytes: int = Field(DEFAULT_LIMITS.body_bytes, ge=1, le=500_000_000)  # a Redis string holds 512 MB
    max_nodes: PositiveInt = DEFAULT_LIMITS.nodes
    max_measurements: PositiveInt = DEFAULT_LIMITS.measurements
    max_nesting: int = Field(DEFAULT_LIMITS.nesting, ge=4, le=200)
    max_id_length: PositiveInt = DEFAULT_LIMITS.id_length
    max_dsta_iterations: PositiveInt = DEFAULT_LIMITS.dsta_iterations
    max_search_enforcement: PositiveInt = DEFAULT_LIMITS.search_enforcement
    max_dsta_batch: PositiveInt = DEFAULT_LIMITS.dsta_batch
    max_dsta_round_work: PositiveInt = DEFAULT_LIMITS.dsta_round_work
    max_dsta_total_work: PositiveInt = DEFAULT_LIMITS.dsta_total_work

    @field_validator("api_keys", mode="before")
    @classmethod
    def _split_keys(cls, given: object) -> object:
        if not isinstance(given, str):
            return given
        keys = [key for part in given.split(",") if (key := part.strip())]
        # Whoever set the variable meant to close the service, so a slip must not leave it open.
        if not keys or not all(key.isascii() and key.isprintable() for key in keys):
            raise ValueError("give one or more keys of printable ASCII, with commas between them")
        return keys

    @field_validator("port", mode="before")
    @classmethod
    def _ignore_service_link(cls, given: object) -> object:
        """Kubernetes sets RANGEFIX_PORT=tcp://ADDRESS:PORT in every pod beside a Service named rangefix."""
        is_link = isinstance(given, str) and given.startswith(("tcp://", "udp://", "sctp://"))
        return cls.model_fields["port"].default if is_link else given

    @field_validator("allowed_hosts", mode="before")
    @classmethod
    def _split_hosts(cls, given: object) -> object:
        if not isinstance(given, str):
            return given
        names = [host_name(part) for part in given.replace(",", " ").split()]
        if not names or "/" in given or not all(re.fullmatch(r"[\w.:*-]+", name, re.ASCII) for name in names):
            raise ValueError("give host names such as rangefix.example.org or *.example.org, with commas between them")
        return names

    @field_validator("root_path")
    @classmethod
    def _tidy_prefix(cls, given: str) -> str:
        steps = [step for step in given.strip().split("/") if step]
        if not all(re.fullmatch(r"[\w.~@+=,-]+", step, re.ASCII) and step.strip(".") for step in steps):
            raise ValueError("give the path alone, such as /rangefix")
        return "".join(f"/{step}" for step in steps)

    @field_validator("keep_delivered_s", mode="plain")
    @classmethod
    def _seconds_or_never(cls, given: object) -> float | str:
        if (text := str(given).strip().lower()) == "never":
            return text
        with suppress(ValueError):
            if 0 <= float(text) <= LONGEST_KEEP_S:
                return float(text)
        raise ValueError("give seconds, from 0, or `never`")

    def limits(self) -> Limits:
        return Limits(**{field.name: getattr(self, f"max_{field.name}") for field in fields(Limits)})


def host_name(host: str) -> str:
    """A `Host` header without its port, brackets or final dot."""
    name = host.lower() if host.count(":") > 1 and "[" not in host else re.sub(r":\d*$", "", host.lower())
    return name.strip("[]").removesuffix(".")


def is_allowed(name: str, allowed_hosts: Sequence[str]) -> bool:
    return any(fnmatchcase(name, pattern) for pattern in allowed_hosts)


def load_settings(flags: dict[str, Any]) -> Settings:
    """A flag overrides its variable. An error names the setting, but never its value, which may be a secret."""
    try:
        return Settings(**flags)
    except ValidationError as error:
        faults = {str(fault["loc"][0]): fault["msg"].removeprefix("Value error, ") for fault in error.errors()}
        lines = (
            f"{'--' + name.replace('_', '-') if name in flags else 'RANGEFIX_' + name.upper()}: {fault}."
            for name, fault in faults.items()
        )
        raise StartupError("\n".join(lines)) from None
