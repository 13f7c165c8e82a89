"""A stored job as a file. These run in a helper process, and import there."""

import orjson

from rangefix_worker.store.contents import open_request, open_result
from rangefix_worker.store.schema import unpack


def trace_json(result: bytes) -> bytes:
    return orjson.dumps({"trace": orjson.loads(unpack(result))["trace"]})


def csv_file(result: bytes) -> bytes:
    from rangefix._edge import positions_csv

    return positions_csv(open_result(result)).encode()


def geojson_file(result: bytes, request: bytes) -> bytes:
    from rangefix._edge import positions_geojson

    return orjson.dumps(positions_geojson(open_request(request), open_result(result)))


def tracks_csv_file(result: bytes) -> bytes:
    from rangefix._edge import tracks_csv

    return tracks_csv(open_result(result)).encode()


def tracks_geojson_file(result: bytes, request: bytes) -> bytes:
    from rangefix._edge import tracks_geojson

    return orjson.dumps(tracks_geojson(open_request(request), open_result(result)))


def svg_file(result: bytes, request: bytes) -> bytes:
    from rangefix._edge import map_svg

    return map_svg(open_request(request), open_result(result)).encode()


def scene_file(result: bytes, request: bytes) -> bytes:
    from rangefix._edge import scene_json

    return scene_json(open_request(request), open_result(result))
