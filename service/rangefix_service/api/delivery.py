"""Sends a job with its result, and tells whether the caller stayed to the end."""

import zlib
from collections.abc import Callable, Mapping

from fastapi import Request, Response
from starlette.concurrency import run_in_threadpool
from starlette.types import Receive, Scope, Send

from rangefix_worker.store.schema import unpack

_PIECE = 65_536  # of a packed result


class ResultResponse(Response):
    """The stored result is JSON already, so it is put into the job's without being parsed."""

    media_type = "application/json"

    def __init__(
        self, job: bytes, result: bytes, status: int, headers: Mapping[str, str] | None, on_delivery: Callable[[], None]
    ) -> None:
        self._opening = job.removesuffix(b"}") + b',"result":'
        self._result, self._on_delivery = result, on_delivery
        self.status_code, self.background = status, None
        if len(result) <= _PIECE:
            self.body = self._opening + unpack(result) + b"}"
        self.init_headers(headers)  # which states the length only where there is a body

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_body(content: bytes | memoryview, is_last: bool = False) -> None:
            await send({"type": "http.response.body", "body": content, "more_body": not is_last})

        has_left = Request(scope, receive).is_disconnected  # the server drops what is sent to a caller who has
        is_whole = len(self._result) <= _PIECE
        is_delivered = is_whole and not await has_left()
        await send({"type": "http.response.start", "status": self.status_code, "headers": self.raw_headers})
        if not is_whole:
            unpacker = zlib.decompressobj()
            await send_body(self._opening)
            for start in range(0, len(self._result), _PIECE):
                await send_body(await run_in_threadpool(unpacker.decompress, self._result[start : start + _PIECE]))
                if await has_left():
                    return
            await send_body(unpacker.flush())  # which waits until the connection has taken the rest
            is_delivered = not await has_left()
        await send_body(self.body if is_whole else b"}", is_last=True)
        if is_delivered:
            self._on_delivery()
