"""`rangefix serve`, and its parts alone: `rangefix api` and `rangefix worker`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rangefix_service.settings import Settings

_EPILOG = "The other settings are RANGEFIX_* variables, such as RANGEFIX_REDIS_URL and RANGEFIX_API_KEYS."
_FLAGS_THAT_ARE_SETTINGS = ("host", "port", "data_dir", "workers")


def add_parser(subparsers: Any) -> None:
    def command(name: str, summary: str) -> Any:
        return subparsers.add_parser(name, help=summary, description=f"R{summary[1:]}.", epilog=_EPILOG)

    serve = command("serve", "run the whole service: the API, a worker and a job store")
    api = command("api", "run the API alone, against RANGEFIX_REDIS_URL")
    worker = command("worker", "run a worker alone, against RANGEFIX_REDIS_URL")
    for parser in (serve, api):
        parser.add_argument("--host", help="the address to listen on (default: 127.0.0.1)")
        parser.add_argument("--port", type=int, help="default: 8000; 0 takes any free one")
    for parser in (serve, worker):
        parser.add_argument(
            "--workers",
            type=int,
            metavar="N",
            help="solver processes, beside one kept for small jobs (default: up to 4)",
        )
    serve.add_argument(
        "--data-dir", type=Path, metavar="FOLDER", help="where jobs are kept (default: your data folder)"
    )
    serve.add_argument("--demo", action="store_true", help="solve an example over HTTP, print it, and keep serving")
    worker.add_argument("--check", action="store_true", help="only say whether a worker on this host is ready: exit 0")
    serve.set_defaults(run=_run_serve)
    api.set_defaults(run=_run_api)
    worker.set_defaults(run=_run_worker)


def _run_serve(args: argparse.Namespace) -> int:
    from rangefix_service.launcher.serve import serve

    serve(_configure(args), demo=args.demo)
    return 0


def _run_api(args: argparse.Namespace) -> int:
    from rangefix_service.api.server import run_api
    from rangefix_service.listener import listen
    from rangefix_service.preflight import check_store

    settings = _configure(args)
    url = settings.require_store()
    with listen(settings) as listener:
        check_store(url)
        run_api(settings, listener)
    return 0


def _run_worker(args: argparse.Namespace) -> int:
    from rangefix_service.preflight import check_store
    from rangefix_worker.worker import is_ready_here, run_worker

    settings = _configure(args)
    url = settings.require_store()
    if args.check:
        is_ready = is_ready_here(settings)
        print("A worker on this host is ready." if is_ready else "No worker on this host is ready.")
        return 0 if is_ready else 1
    run_worker(settings, is_store_inspected=check_store(url))
    return 0


def _configure(args: argparse.Namespace) -> "Settings":
    from rangefix_service.settings import load_settings
    from rangefix_worker.logs import configure_logging

    flags = {name: value for name in _FLAGS_THAT_ARE_SETTINGS if (value := getattr(args, name, None)) is not None}
    settings = load_settings(flags)
    configure_logging(settings.log_level, settings.log_format)
    return settings
