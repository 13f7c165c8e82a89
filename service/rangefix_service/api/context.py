"""What the routes are given: the service's shared parts, and the caller's name."""

import pathlib
from typing import Annotated

from fastapi import Depends, HTTPException, Path, Request

from rangefix_service.api.access import Keyring, offered_keys, refuse_other_origins
from rangefix_service.api.admission import Admission
from rangefix_service.api.helpers import Helpers
from rangefix_service.api.upload import Uploads
from rangefix_service.settings import Settings
from rangefix_worker.store.jobs import JobStore
from rangefix_worker.store.watcher import Watcher


class Service:
    def __init__(self, settings: Settings, store_folder: pathlib.Path | None) -> None:
        self.limits = settings.limits()
        self.most_waiting = settings.max_waiting_jobs
        self.keyring = Keyring(key.get_secret_value() for key in settings.api_keys)
        self.store = JobStore(settings.require_store(), settings.keep_s)
        self.admission = Admission(self.store, settings, self.keyring.owners, store_folder)
        self.watcher = Watcher(self.store)
        self.uploads = Uploads(self.limits.body_bytes)
        self.helpers = Helpers()


def no_such_job() -> HTTPException:
    return HTTPException(404, "There is no such job. It may have expired or been deleted, or belong to another key.")


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


Parts = Annotated[Service, Depends(_service)]


async def _owner(request: Request) -> str:
    """One dependency and not FastAPI's own for each header, since resolving them took a fifth of the API's time."""
    refuse_other_origins(request)
    service: Service = request.app.state.service
    return service.keyring.owner(offered_keys(request))


async def _job_id(job_id: Annotated[str, Path(alias="id", description="As `POST /localize` gave it.")]) -> str:
    # Other text could name some other key in the store.
    if len(job_id) != 36 or job_id.strip("0123456789abcdef-"):
        raise no_such_job()
    return job_id


Owner = Annotated[str, Depends(_owner)]
JobId = Annotated[str, Depends(_job_id)]
