"""A job's trace, and its result as a file."""

from collections.abc import Callable
from typing import Any, Literal

from fastapi import APIRouter, HTTPException, Response

from rangefix._edge import JobTrace
from rangefix_service.api import drawing
from rangefix_service.api.context import JobId, Owner, Parts, Service, no_such_job
from rangefix_service.api.problems import documented
from rangefix_worker.store.record import Record

router = APIRouter(prefix="/jobs/{id}", tags=["results"], responses=documented(404))

_CSV, _GEOJSON, _SVG, _JSON = "text/csv", "application/geo+json", "image/svg+xml", "application/json"
_LIGHT_RESULT_BYTES = 32_000
_PACKING = 4  # about how much smaller the store keeps JSON
# A file holds its sender's ids. Even opened in a browser by itself, it may run and fetch nothing.
_INERT = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; sandbox",
    "X-Content-Type-Options": "nosniff",
}


def _file_route(media_type: str, kind: str, *errors: int) -> dict[str, Any]:
    found = {"description": "The file.", "content": {media_type: {"schema": {"type": kind}}}}
    return {"response_class": Response, "responses": {200: found, **documented(409, *errors)}}


@router.get("/trace", response_model=JobTrace)
async def get_trace(owner: Owner, job_id: JobId, service: Parts) -> Response:
    """The convergence curve, also while the job runs."""
    record = await _find(service, owner, job_id)
    if record.job.status != "succeeded":
        entries = await service.store.part(record, "trace")
        # The live trace is dropped when a result takes its place, which may have happened just now.
        if entries or (record := await _find(service, owner, job_id)).job.status != "succeeded":
            return Response(b'{"trace":[%b]}' % (entries or b"").removesuffix(b","), media_type=_JSON)
    result = await _part(service, record, "result")
    if len(result) <= _LIGHT_RESULT_BYTES:
        return Response(drawing.trace_json(result), media_type=_JSON)
    return Response(await service.helpers.run(_PACKING * len(result), drawing.trace_json, result), media_type=_JSON)


@router.get("/positions.csv", **_file_route(_CSV, "string"))
async def get_csv(owner: Owner, job_id: JobId, service: Parts) -> Response:
    """The positions, for a spreadsheet."""
    content = await _draw(service, owner, job_id, drawing.csv_file, "result")
    return _file(content, _CSV, f'attachment; filename="positions-{job_id[:8]}.csv"')


@router.get("/positions.geojson", **_file_route(_GEOJSON, "object", 422))
async def get_geojson(owner: Owner, job_id: JobId, service: Parts) -> Response:
    """The positions, for a GIS. Only for anchors given as `lat` and `lon`, or with a `crs`."""
    content = await _draw(service, owner, job_id, drawing.geojson_file, "result", "request")
    return _file(content, _GEOJSON, f'attachment; filename="positions-{job_id[:8]}.geojson"')


@router.get("/tracks.csv", **_file_route(_CSV, "string"))
async def get_tracks_csv(owner: Owner, job_id: JobId, service: Parts) -> Response:
    """A row for each point of each moving sensor's track. Only the header if none moved."""
    content = await _draw(service, owner, job_id, drawing.tracks_csv_file, "result")
    return _file(content, _CSV, f'attachment; filename="tracks-{job_id[:8]}.csv"')


@router.get("/tracks.geojson", **_file_route(_GEOJSON, "object", 422))
async def get_tracks_geojson(owner: Owner, job_id: JobId, service: Parts) -> Response:
    """A line for each moving sensor's track, for a GIS. Only for anchors given as `lat` and `lon`, or with a `crs`."""
    content = await _draw(service, owner, job_id, drawing.tracks_geojson_file, "result", "request")
    return _file(content, _GEOJSON, f'attachment; filename="tracks-{job_id[:8]}.geojson"')


@router.get("/map.svg", **_file_route(_SVG, "string"))
async def get_map(owner: Owner, job_id: JobId, service: Parts) -> Response:
    """The network, drawn to scale."""
    content = await _draw(service, owner, job_id, drawing.svg_file, "result", "request")
    return _file(content, _SVG, f'inline; filename="map-{job_id[:8]}.svg"')


@router.get("/scene.json", include_in_schema=False)
async def get_scene(owner: Owner, job_id: JobId, service: Parts) -> Response:
    """What the page draws. It is private to the page, and may change in any release."""
    return _file(await _draw(service, owner, job_id, drawing.scene_file, "result", "request"), _JSON, "inline")


async def _draw(
    service: Service, owner: str, job_id: str, draw: Callable[..., bytes], *needs: Literal["result", "request"]
) -> bytes:
    record = await _find(service, owner, job_id)
    if record.job.status != "succeeded":
        advice = "It will not get one." if record.is_final else "Ask again once it has succeeded."
        raise HTTPException(409, f"The job has no result: its status is `{record.job.status}`. {advice}")
    parts = [await _part(service, record, name) for name in needs]
    return await service.helpers.run(_PACKING * sum(map(len, parts)), draw, *parts)


async def _find(service: Service, owner: str, job_id: str) -> Record:
    if record := await service.store.get(owner, job_id):
        return record
    raise no_such_job()


async def _part(service: Service, record: Record, name: Literal["result", "request"]) -> bytes:
    if stored := await service.store.part(record, name):
        return stored
    raise no_such_job()


def _file(content: bytes, media_type: str, disposition: str) -> Response:
    return Response(content, media_type=media_type, headers={"Content-Disposition": disposition, **_INERT})
