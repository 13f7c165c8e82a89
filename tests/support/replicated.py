"""A primary and a replica behind one address, as a hosted store has them."""

from contextlib import ExitStack, suppress
from pathlib import Path

from redis.exceptions import RedisError

from tests.support.processes import VALKEY, Valkey, eventually, free_port


class Replicated(ExitStack):
    """The address is a link to a socket. Like a name in DNS, it moves for new connections and leaves open ones be."""

    def __init__(self, folder, *options, program=VALKEY):
        super().__init__()
        self._folder, self._options, self._program = Path(folder), options, program
        self.address = self._folder / "store.sock"
        self.url = f"unix://{self.address}"
        self.primary = self._start(free_port())
        self.replica = self._start(free_port(), "--replicaof", "127.0.0.1", self.primary.port)
        self._move_address()

    def fail_over(self):
        """The primary pauses its writes until the replica has them all, and the two change places."""

        def is_done():
            with suppress(RedisError):  # refused until the replica is connected, and while it is under way
                if self.replica.redis.info("replication")["role"] == "master":
                    return self.primary.redis.info("replication")["master_failover_state"] == "no-failover"
                self.primary.redis.execute_command("FAILOVER")
            return False

        eventually(is_done, "the failover")
        self.primary, self.replica = self.replica, self.primary
        self._move_address()

    def restart_primary(self):
        self.primary.kill()
        self.primary = self._start(self.primary.port)

    def _start(self, port, *role):
        folder = self._folder / str(port)
        folder.mkdir(exist_ok=True)
        options = ["--bind", "127.0.0.1", "--port", port, "--repl-diskless-sync-delay", 0, *self._options, *role]
        server = self.enter_context(Valkey(folder, *options, program=self._program))
        server.port = port
        return server

    def _move_address(self):
        link = self._folder / "next.sock"
        link.symlink_to(self.primary.folder / "valkey.sock")
        link.replace(self.address)
