"""Real `rangefix` and Valkey processes, for tests and benchmarks."""

import fcntl
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import httpx
import psutil
from redis import Redis
from redis.exceptions import RedisError

from rangefix._kernel_cache import cache_folder, is_compiled
from rangefix_service.launcher.store_program import packaged_program

RANGEFIX = str(Path(sys.executable).with_name("rangefix"))
VALKEY = shutil.which("valkey-server") or packaged_program()
REDIS = shutil.which("redis-server")
CAN_MOUNT = shutil.which("bwrap") and not subprocess.run(["bwrap", "--dev-bind", "/", "/", "true"]).returncode

# Only a failure waits this long, so it can allow for a very busy machine.
PATIENCE_S = 120
_log_numbers = count()


def eventually(condition, what="", patience_s=PATIENCE_S):
    """Wait until `condition()` is true, and return its value."""
    deadline = time.monotonic() + patience_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what or condition}"
        time.sleep(0.03)
    return value


def warm_kernels():
    """Compile once, however many test processes ask, so that no service has to while a test waits."""
    with (cache_folder() / "warming").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not is_compiled():
            subprocess.run([sys.executable, "-c", "from rangefix._pipeline import warm_up; warm_up()"], check=True)


def environment(**settings):
    """This environment with these RANGEFIX_* settings, and none of the developer's own but the kernel cache."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("RANGEFIX_") or "CACHE" in name}
    return kept | {f"RANGEFIX_{name.upper()}": str(value) for name, value in settings.items()}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Running:
    """A command in the background, with its output in a file. Leaving a `with` block kills it and its descendants."""

    def __init__(self, folder, command, env=None):
        self._output = Path(folder) / f"output-{next(_log_numbers)}.log"
        with self._output.open("wb") as output:
            self.process = psutil.Popen(
                command, env=env, stdin=subprocess.DEVNULL, stdout=output, stderr=output, start_new_session=True
            )

    def __enter__(self):
        return self

    def __exit__(self, kind, *_):
        self.kill()
        if kind:
            print(self.output()[-8000:])

    def output(self):
        return self._output.read_text(errors="replace")

    def family(self):
        """The process and its living descendants."""
        with suppress(psutil.NoSuchProcess):
            return [member for member in (self.process, *self.process.children(recursive=True)) if is_alive(member)]
        return []

    def signal_all(self, number):
        for member in self.family():
            with suppress(psutil.NoSuchProcess):
                member.send_signal(number)

    def kill(self):
        family = self.family()
        self.signal_all(9)
        self.process.wait()
        eventually(lambda: not any(map(is_alive, family)), "killed processes to go")

    def stop(self):
        """Send SIGTERM, and return the exit status."""
        self.process.terminate()
        return self.process.wait(PATIENCE_S)


class Rangefix(Running):
    """`rangefix ARGUMENTS`, with each keyword as a RANGEFIX_* variable."""

    def __init__(self, folder, *arguments, program=(RANGEFIX,), **settings):
        super().__init__(folder, [*program, *map(str, arguments)], environment(**settings))

    def events(self, message, **fields):
        """The log lines with this message and these fields."""
        lines = (json.loads(line) for line in self.output().split("\n")[:-1] if line.startswith('{"time"'))
        return [line for line in lines if line["message"] == message and fields.items() <= line.items()]

    def event(self, message, **fields):
        """Wait for such a line, and return the latest."""

        def found():
            assert self.process.poll() is None, f"rangefix ended:\n{self.output()}"
            return self.events(message, **fields)

        return eventually(found, f"the log line {message!r} {fields}")[-1]

    @property
    def url(self):
        return self.event("listening")["url"]

    def wait_until_ready(self, path="/readyz"):
        def answers():
            with suppress(httpx.TransportError):
                return http.get(path).is_success

        with httpx.Client(base_url=self.url, trust_env=False) as http:
            eventually(answers, path)
        return self

    def parts(self, title):
        """The living descendants that `ps` shows under this title, such as `rangefix: api` or `valkey-server`."""
        found = []
        for member in self.family():
            with suppress(psutil.NoSuchProcess):
                if title in " ".join(member.cmdline()):
                    found.append(member)
        return found

    def part(self, title):
        return eventually(lambda: self.parts(title), title)[0]


def serve(folder, *flags, **settings):
    """`rangefix serve` on a free port, with its data under `folder`."""
    return Rangefix(folder, "serve", "--port", 0, "--data-dir", Path(folder) / "data", *flags, **settings)


@contextmanager
def api_alone(*store_options, **settings):
    """`rangefix api` on a store of its own, with no worker, so that its jobs stay queued. Gives both."""
    with (
        tempfile.TemporaryDirectory(prefix="rangefix-") as folder,
        Valkey(folder, *store_options) as store,
        Rangefix(folder, "api", "--port", 0, redis_url=store.url, **settings) as api,
    ):
        yield api.wait_until_ready("/healthz"), store


class Valkey(Running):
    """A store of its own, on a socket in `folder`, whose path must be short. Starting it again finds the same data."""

    def __init__(self, folder, *options, program=VALKEY):
        path = Path(folder) / "valkey.sock"
        durable = ["--save", "", "--appendonly", "yes", "--appendfsync", "always"]
        place = ["--port", "0", "--unixsocket", str(path), "--dir", str(folder)]
        super().__init__(folder, [program, *place, *durable, *map(str, options)])
        self.folder, self.url = Path(folder), f"unix://{path}"
        self.redis = Redis.from_url(self.url, protocol=2)
        eventually(self._answers, "Valkey to start")

    def _answers(self):
        with suppress(RedisError):
            return self.redis.dbsize() >= 0

    def kill(self):
        self.redis.close()
        super().kill()
