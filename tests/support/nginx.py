"""nginx in front of a service, set up as docs/deployment.md shows."""

import re
import shutil
import socket
from contextlib import contextmanager
from pathlib import Path

from tests.support.processes import Running, eventually, free_port

NGINX = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")
_MANUAL = Path(__file__).parents[2] / "docs/deployment.md"


@contextmanager
def nginx(folder, upstream):
    """Gives the address at which it serves `upstream`, under the prefix /rangefix."""
    [location] = re.findall(r"```nginx\n(.*?)```", _MANUAL.read_text(), re.DOTALL)
    port, file = free_port(), folder / "nginx.conf"
    spools = (f"{kind}_temp_path {folder}/{kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    server = f"server {{ listen 127.0.0.1:{port}; {location.replace('http://127.0.0.1:8000', upstream)} }}"
    file.write_text(
        f"daemon off; master_process off; pid {folder}/nginx.pid; events {{}} "
        f"http {{ access_log off; {' '.join(spools)} {server} }}"
    )

    def is_listening():
        assert running.process.poll() is None, running.output()
        with socket.socket() as probe:
            return not probe.connect_ex(("127.0.0.1", port))

    with Running(folder, [NGINX, "-c", file, "-e", "stderr"]) as running:
        eventually(is_listening, "nginx")
        yield f"http://127.0.0.1:{port}"
