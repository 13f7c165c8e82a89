"""For probes and for Prometheus. These need no key, and say nothing of any one job or caller."""

from typing import Literal

from fastapi import APIRouter, HTTPException, Response
from fastapi.responses import PlainTextResponse
from pydantic import BaseModel

from rangefix_service.api.context import Parts
from rangefix_service.api.metrics import CONTENT_TYPE, exposition
from rangefix_service.api.problems import documented

router = APIRouter(tags=["operation"])


class Health(BaseModel):
    """All is well."""

    status: Literal["ok"] = "ok"


@router.get("/healthz")
async def healthz() -> Health:
    """The API is alive."""
    return Health()


@router.get("/readyz", responses=documented(503))
async def readyz(service: Parts) -> Health:
    """New jobs are accepted, and a worker is ready."""
    census = await service.admission.census()
    if refusal := (await service.admission.outlook(census)).refusal:
        raise HTTPException(503, refusal)
    if not census.workers:
        raise HTTPException(503, "No worker is ready. On its first start one compiles the solver, for about a minute.")
    return Health()


@router.get("/metrics", response_class=PlainTextResponse, responses=documented(503))
async def metrics(service: Parts) -> Response:
    """Figures for the whole service, in Prometheus's text format."""
    census = await service.admission.census()
    return Response(exposition(census, await service.admission.outlook(census)), media_type=CONTENT_TYPE)


for _path, _probe in (("/healthz", healthz), ("/readyz", readyz)):
    router.head(_path, include_in_schema=False)(_probe)
