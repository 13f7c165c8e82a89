"""The page at `/`: static files, and the example networks that it offers."""

from pathlib import Path

from fastapi import FastAPI, HTTPException, Response

_STATIC = Path(__file__).parent / "static"
_MEDIA_TYPES = {".css": "text/css", ".html": "text/html", ".js": "text/javascript", ".svg": "image/svg+xml"}

# Nothing inline and nothing from elsewhere, so even an id that slipped into the markup could not run or call out.
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
# The modules must all come from one release, so a browser may not keep any across an upgrade.
_HEADERS = {"Content-Security-Policy": _POLICY, "X-Content-Type-Options": "nosniff", "Cache-Control": "no-cache"}


def mount_page(app: FastAPI) -> None:
    """The routes need no API key, since they hold no one's data. They are no part of the public interface."""
    files = {path.relative_to(_STATIC).as_posix(): path for path in _STATIC.rglob("*") if path.suffix in _MEDIA_TYPES}

    @app.api_route("/", methods=["GET", "HEAD"], include_in_schema=False)
    def page() -> Response:
        return asset("index.html")

    @app.get("/assets/examples.json", include_in_schema=False)
    def examples() -> list[dict[str, str]]:
        # Only for a visitor: the simulator loads SciPy, which would be a third of the API's start and memory.
        from rangefix_service.page.examples import EXAMPLES

        return [{"name": name, "title": entry.title, "about": entry.about} for name, entry in EXAMPLES.items()]

    @app.get("/assets/examples/{name}.json", include_in_schema=False)
    def example(name: str) -> Response:
        from rangefix_service.page.examples import EXAMPLES, example_json

        if name not in EXAMPLES:
            raise HTTPException(404, "There is no such example.")
        return Response(example_json(name), media_type="application/json")

    @app.get("/assets/{name:path}", include_in_schema=False)
    def asset(name: str) -> Response:
        if name not in files:
            raise HTTPException(404, "The page has no such file.")
        return Response(files[name].read_bytes(), media_type=_MEDIA_TYPES[files[name].suffix], headers=_HEADERS)
