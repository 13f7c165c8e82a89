"""Which server the embedded store runs. Scripts that print a version stand in for the servers that are not at hand."""

import zipfile
from pathlib import Path

import pytest

from rangefix_service.launcher.store_program import choose_program, packaged_program
from rangefix_worker.settings import StartupError

WRITTEN_BY_VALKEY_9 = Path(__file__).parents[1] / "integration/samples/release_0.1.0_data.zip"


@pytest.fixture
def install(tmp_path, monkeypatch):
    def on_path(version):
        program = tmp_path / "valkey-server"
        program.write_text(f"#!/bin/sh\necho '{version} sha=00000000:0 malloc=libc bits=64'\n")
        program.chmod(0o755)
        return str(program)

    monkeypatch.setenv("PATH", str(tmp_path))
    return on_path


@pytest.fixture
def folder(tmp_path):
    with zipfile.ZipFile(WRITTEN_BY_VALKEY_9) as archive:
        archive.extractall(tmp_path)
    return tmp_path / "data"


def test_the_package_is_only_for_a_machine_with_no_server(install, tmp_path):
    assert choose_program(None, tmp_path).path == packaged_program()
    path = install("Valkey server v=8.1.1")
    assert choose_program(None, tmp_path) == (path, True, (8, 1, 1))


@pytest.mark.parametrize(
    ("version", "can_read"),
    [
        ("Valkey server v=9.0.3", True),
        ("Valkey server v=10.0.0", True),
        ("Valkey server v=8.1.1", False),
        ("Server v=7.2.5", False),
        ("Redis server v=9.0.0", False),
        ("command not understood", False),
    ],
)
def test_a_server_that_cannot_read_the_folder_is_passed_over_or_if_named_refused(install, folder, version, can_read):
    path = install(version)
    assert choose_program(None, folder).path == (path if can_read else packaged_program())
    if not can_read:
        with pytest.raises(StartupError, match="RANGEFIX_STORE_PROGRAM"):
            choose_program(path, folder)


def test_a_folder_of_a_later_server_than_any_here_is_refused(install, folder):
    [snapshot] = folder.glob("appendonlydir/*.base.rdb")
    snapshot.write_bytes(b"VALKEY081\xfa\nvalkey-ver\x0610.2.0\xfa")
    install("Valkey server v=10.1.0")
    with pytest.raises(StartupError, match=r"Valkey 10\.1\.0, which cannot read .* version 10\.2\.0 wrote it"):
        choose_program(None, folder)
