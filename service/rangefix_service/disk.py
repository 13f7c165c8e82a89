"""How much free disk the embedded store needs. A store that cannot write its journal would otherwise exit."""

import shutil
from pathlib import Path

# What deleting jobs and the workers' heartbeats may write to the journal once the disk is full: some hours' worth.
RESERVE_BYTES = 8_000_000


def free_bytes(folder: Path) -> int:
    return shutil.disk_usage(folder).free


def bytes_to_accept_jobs(store_bytes: int) -> int:
    """Rewriting the journal takes a copy of the store. The rest is for the jobs that are already accepted."""
    return store_bytes + 2 * RESERVE_BYTES


def is_ample(free: int, store_memory_mb: int) -> bool:
    """Is there enough whatever the store holds? Results can take it past its limit, so this allows for twice that."""
    return free >= bytes_to_accept_jobs(2 * store_memory_mb * 2**20) + RESERVE_BYTES
