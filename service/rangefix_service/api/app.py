"""The application: its routes, put together."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from rangefix_service.api import file_routes, health_routes, job_routes
from rangefix_service.api.context import Service
from rangefix_service.api.openapi import complete_schema
from rangefix_service.api.problems import documented, handle_errors
from rangefix_service.page import mount_page

_DESCRIPTION = """Finds where the nodes of a sensor network are, from a few anchors and noisy ranges.

To try it, open `POST /localize`, press **Try it out**, set `wait` to 10 and press **Execute**."""


def create_app(service: Service) -> FastAPI:
    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        chores = [*map(asyncio.create_task, (service.watcher.listen(), service.admission.keep_noting_deliveries()))]
        yield
        for chore in chores:
            chore.cancel()
        await asyncio.wait(chores)
        await service.store.close()

    app = FastAPIOffline(
        title="Rangefix",
        version=version("rangefix"),
        description=_DESCRIPTION,
        lifespan=lifespan,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        swagger_ui_parameters={"validatorUrl": None},  # the default calls a public site
    )
    app.state.service = service
    for router in (job_routes.router, file_routes.router):
        app.include_router(router, responses=documented(401, 503))
    app.include_router(health_routes.router)
    mount_page(app)
    handle_errors(app)
    complete_schema(app)
    return app
