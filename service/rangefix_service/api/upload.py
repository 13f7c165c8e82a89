"""Takes in a request's body, within the limit on its size. A large one goes to disk, so that memory stays flat."""

import asyncio
import os
import tempfile
from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager
from pathlib import Path
from typing import IO

from fastapi import HTTPException, Request

from rangefix._edge import GZIP_MARK, quote, too_many_bytes
from rangefix_service.api.intake import Body

_KEPT_IN_MEMORY = 256_000
_FULL_BODIES_ON_DISK = 8
_STALL_S = 60


class Uploads:
    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._on_disk = 0

    @asynccontextmanager
    async def receive(self, request: Request) -> AsyncIterator[Body]:
        """The body, which lasts until the block ends."""
        is_gzip = _is_gzip(request.headers.get("content-encoding", ""))
        self._check(int(request.headers.get("content-length", 0)))
        with ExitStack() as cleanup:
            try:
                content, size = await self._read(request, cleanup)
            except TimeoutError:
                raise HTTPException(408, f"The upload stalled for {_STALL_S} s. Send it again.") from None
            except OSError as error:
                raise HTTPException(503, "The service has no disk space for a large upload. Try again.") from error
            beginning, ending = _ends(content)
            is_gzip = is_gzip or beginning.startswith(GZIP_MARK)
            yield Body(content, size, request.headers.get("content-type", ""), is_gzip, ending)

    async def _read(self, request: Request, cleanup: ExitStack) -> tuple[bytes | Path, int]:
        held, size = bytearray(), 0
        file: IO[bytes] | None = None

        def release() -> None:
            self._on_disk -= size - len(held)

        cleanup.callback(release)
        async with asyncio.timeout(_STALL_S) as stall:
            async for chunk in request.stream():
                stall.reschedule(asyncio.get_running_loop().time() + _STALL_S)
                self._check(size + len(chunk))
                size += len(chunk)
                held += chunk
                if size > _KEPT_IN_MEMORY:
                    if self._on_disk + len(held) > _FULL_BODIES_ON_DISK * self._most_bytes:
                        raise HTTPException(503, "The service is busy with other large uploads. Try again shortly.")
                    file = file or cleanup.enter_context(tempfile.NamedTemporaryFile(prefix="rangefix-upload-"))  # noqa: SIM115
                    file.write(held)
                    file.flush()
                    self._on_disk += len(held)
                    held.clear()
        return Path(file.name) if file else bytes(held), size

    def _check(self, size: int) -> None:
        if size > self._most_bytes:
            raise too_many_bytes("", "The request", self._most_bytes)


def _ends(content: bytes | Path) -> tuple[bytes, bytes]:
    """The first four bytes and the last four."""
    if isinstance(content, bytes):
        return content[:4], content[-4:]
    with content.open("rb") as file:
        beginning = file.read(4)
        file.seek(-4, os.SEEK_END)
        return beginning, file.read()


def _is_gzip(encoding: str) -> bool:
    name = encoding.strip().lower()
    # Some clients put the character set here.
    if name not in ("", "identity", "utf-8", "utf8", "gzip", "x-gzip"):
        detail = f"The Content-Encoding {quote(encoding)} is not supported. Use gzip, or none."
        raise HTTPException(415, detail, {"Accept-Encoding": "gzip"})
    return name.endswith("gzip")
