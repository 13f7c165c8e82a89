"""What `rangefix serve` prints once it is ready: its address and, with --demo, an example solved over HTTP."""

import math
import re
import time
from contextlib import suppress

import httpx

from rangefix._edge import Client
from rangefix_service.settings import Settings


def greet(settings: Settings, url: str, demo: bool) -> None:
    _wait_until_ready(url)
    if demo:
        _show_demo(url, settings.api_keys[0].get_secret_value() if settings.api_keys else None)
    print(f"Rangefix is ready at {url} with its API described at {url}/docs. Ctrl-C stops it.", flush=True)


def _wait_until_ready(url: str) -> None:
    with httpx.Client(trust_env=False) as http:
        while True:
            with suppress(httpx.TransportError):
                # Not /readyz: a full store is no reason to keep the address from someone who could delete jobs there.
                metrics = http.get(f"{url}/metrics").text
                if re.search(r"^rangefix_workers_ready [1-9]", metrics, re.MULTILINE):
                    return
            time.sleep(0.1)


def _show_demo(url: str, api_key: str | None) -> None:
    from rangefix._edge import demo_network

    request, truth = demo_network()
    with Client(url, api_key=api_key) as client:
        job = client.submit(request)
        result = client.wait(job.id)
    located = [(entry, entry.position) for entry in result.positions if entry.position]
    errors = [math.dist(position, truth[entry.id]) for entry, position in located]

    print(f"\nPosted {len(request['measurements'])} simulated ranges to {url}/localize. In metres:\n")
    print(f"  {'sensor':8}{'x':>8}{'y':>8}  {'status':10}{'radius_95':>10}{'true error':>12}")
    for (entry, (x, y)), error in zip(located, errors, strict=True):
        radius = "-" if entry.radius_95 is None else f"{entry.radius_95:.3f}"
        print(f"  {entry.id:8}{x:8.3f}{y:8.3f}  {entry.status:10}{radius:>10}{error:12.3f}")
    rms_error = math.hypot(*errors) / math.sqrt(len(errors))
    print(f"\nSolved in {1000 * result.solve_time_s:.0f} ms, with a root mean square error of {rms_error:.3f} m.")
    print(f"Its map: {url}/jobs/{job.id}/map.svg\n")
