"""The RANGEFIX_* variables that a worker reads. The service adds its own."""

import os
from typing import Literal

from pydantic import Field, SecretStr, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from rangefix._edge import RangefixError
from rangefix_worker.store.leases import LeaseStore
from rangefix_worker.store.url import checked_url

LONGEST_KEEP_S = 100 * 365 * 86_400


class StartupError(RangefixError):
    """The service cannot start as it is set up. The message says what to change."""


class WorkerSettings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="RANGEFIX_", env_ignore_empty=True, frozen=True, allow_inf_nan=False)

    redis_url: SecretStr | None = None
    workers: int = Field(min(os.cpu_count() or 1, 4), ge=1, le=256)
    max_solve_s: float = Field(600, gt=0)
    lease_s: float = Field(15, ge=1, le=3600)
    keep_s: float = Field(7 * 86_400, ge=1, le=LONGEST_KEEP_S)
    log_level: Literal["DEBUG", "INFO", "WARNING", "ERROR"] = "INFO"
    log_format: Literal["auto", "json", "text"] = "auto"

    @field_validator("redis_url")
    @classmethod
    def _check_url(cls, url: SecretStr | None) -> SecretStr | None:
        return url and SecretStr(checked_url(url.get_secret_value()))

    @field_validator("log_level", mode="before")
    @classmethod
    def _in_any_case(cls, level: str) -> str:
        return level.upper()

    def require_store(self) -> str:
        """The store's URL."""
        if not self.redis_url:
            raise StartupError(
                "Set RANGEFIX_REDIS_URL to a Redis or Valkey server, or use `rangefix serve`, which brings its own."
            )
        return self.redis_url.get_secret_value()

    def lease_store(self) -> LeaseStore:
        return LeaseStore(self.require_store(), self.lease_s, self.keep_s)
