import io
import json
import os
import pty
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import pytest

from rangefix_service.cli import main
from tests.support.gateway import Gateway, one_tag, slow_job
from tests.support.made_up_results import calibrated_site, drive
from tests.support.processes import PATIENCE_S, RANGEFIX, environment
from tests.support.scripted_server import job, problem, scripted

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(EXAMPLES, tmp_path / "examples"))


@pytest.fixture
def solve(compiled, capsys, monkeypatch):
    def run(arguments, stdin=b""):
        content = stdin if isinstance(stdin, bytes) else json.dumps(stdin).encode()
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
        return main(["solve", *arguments.split()]), *capsys.readouterr()

    return run


def positions(output):
    return {entry["id"]: entry["position"] for entry in json.loads(output)["positions"]}


def test_a_table_goes_to_standard_output_and_the_summary_beside_it(solve):
    code, output, remarks = solve("request.json")
    cart = next(line.split() for line in output.splitlines() if line.startswith("cart"))
    assert (code, cart[1]) == (0, "ok")
    assert [float(cell) for cell in cart[2:4]] == pytest.approx([6, 8], abs=0.2)
    assert remarks.startswith("4 sensors: 4 ok.")
    assert "\x1b" not in output + remarks


def test_json_tables_standard_input_and_a_service_agree(solve, service_url):
    expected = positions(solve("request.json --json")[1])
    tables = "--anchors anchors.csv --measurements"
    for arguments, stdin in [
        ("-", Path("request.json").read_text().encode("utf-16")),
        (f"{tables} measurements.csv", b""),
        (f"{tables} -", Path("measurements.csv").read_bytes()),
        (f"{tables} measurements.csv --url {service_url}", b""),
    ]:
        assert positions(solve(f"{arguments} --json", stdin)[1]) == expected, arguments


def test_each_kind_of_file_is_written_as_the_service_serves_it(solve, service_url):
    tracks = "--tracks tracks.csv --tracks tracks.geojson"
    code, output, _ = solve(f"geographic.json -o out.json -o positions.csv -o positions.geojson -o map.svg {tracks}")
    assert (code, output) == (0, "")
    with Gateway(service_url) as gateway:
        ended = gateway.ended(gateway.submit(json.loads(Path("geographic.json").read_text())))
        assert json.loads(Path("out.json").read_text())["positions"] == ended["result"]["positions"]
        for name in ("positions.csv", "positions.geojson", "tracks.csv", "tracks.geojson", "map.svg"):
            assert Path(name).read_bytes().strip() == gateway.get(f"/jobs/{ended['id']}/{name}").content.strip()


def test_flags_override_the_request_and_keep_the_rest(solve):
    flags = "--unit cm --method sta --objective least_squares --seed 0 --time-limit 2"
    with scripted(job()) as (url, calls):
        solve(f"- {flags} --url {url}", one_tag(seed=5, refine=False))
    sent = json.loads(calls[0].body)
    assert sent["distance_unit"] == "cm"
    assert sent["options"] == {
        "method": "sta",
        "objective": "least_squares",
        "seed": 0,
        "time_limit_s": 2,
        "refine": False,
    }


@pytest.mark.parametrize(
    ("arguments", "stdin", "cause"),
    [
        ("", b"", "Give a JSON request"),
        ("missing.json", b"", "Cannot read missing.json"),
        ("survey", b"", "Cannot read survey"),
        ("measurements.csv", b"", "--measurements"),
        ("request.json --anchors anchors.csv", b"", "either a JSON request or tables"),
        ("--anchors - --measurements -", b"", "Only one file"),
        ("-", b"", "standard input"),
        ("-", b'{"measurements": [', "standard input"),
        ("-", b"[]", "one JSON object"),
        ("- --seed 1", one_tag() | {"options": 3}, "/options"),
        ("request.json --time-limit -1", b"", "time_limit_s"),
        ("--measurements -", b"from,to,distance\na,b,1\na,c,1x2\n", "row 3"),
        ("request.json -o out.pdf", b"", "must end in"),
        ("request.json -o nowhere/out.csv", b"", "no folder nowhere"),
        ("request.json -o ./request.json", b"", "is an input"),
        ("request.json -o out.csv -o out.geojson", b"", "lat and lon"),
        ("request.json --tracks out.svg", b"", "must end in .csv or .geojson"),
        ("request.json --tracks out.geojson", b"", "lat and lon"),
        ("request.json --tracks out.csv -o ./out.csv", b"", "both named"),
        ("request.json --calibrate offset,delays", b"", "/options/calibrate"),
        ("request.json --calibration missing.json", b"", "Cannot read missing.json"),
        ("request.json --calibration rssi.json", b"", "rssi.json holds no calibration"),
        ("request.json --calibration -", b'{"devices": {"a": "far"}}', "devices/a"),
        ("- --calibration -", b"", "Only one file"),
        ("request.json --url localhost:8000", b"", "must look like http://"),
    ],
)
def test_bad_input_exits_with_2_and_names_its_cause(solve, arguments, stdin, cause):
    code, output, remarks = solve(arguments, stdin)
    assert (code, output) == (2, "")
    assert cause in remarks
    assert not list(Path().glob("out.*"))


@pytest.mark.parametrize(
    ("reply", "flags", "code", "cause"),
    [
        (job("failed", error={"code": "out_of_memory", "message": "Split\x1b[2J it."}), "", 1, "Split\\x1b[2J it."),
        (problem(401), "", 3, "Set RANGEFIX_API_KEY"),
        (problem(503, {"Retry-After": "60"}), "", 3, "is not available"),
        (job(), "--strict", 4, "1 ambiguous"),
        (job(), "", 0, "1 ambiguous"),
    ],
)
def test_each_ending_has_its_exit_code(solve, monkeypatch, reply, flags, code, cause):
    monkeypatch.setenv("RANGEFIX_API_KEY", "secret")
    with scripted(reply) as (url, calls):
        ended, _, remarks = solve(f"request.json --url {url} {flags}")
    assert (ended, calls[0].headers["X-API-Key"]) == (code, "secret")
    assert cause in remarks


def test_a_saved_calibration_goes_into_later_requests_unchanged(solve):
    result = calibrated_site()[1].model_dump()
    with scripted(job(result=result)) as (url, calls):
        code, output, remarks = solve(
            f"request.json --url {url} --calibrate offset,devices --save-calibration site.json"
        )
        assert (code, output.split()[0]) == (0, "id")
        assert "Range offset: 0.400" in remarks
        assert json.loads(calls[0].body)["options"] == {"calibrate": ["offset", "devices"]}

        tables = "--anchors anchors.csv --measurements measurements.csv"
        for arguments, stdin in [
            ("request.json --calibration site.json --calibrate none", b""),
            (f"{tables} --calibration site.json", b""),
            (f"{tables} --settings site.json", b""),
            ("request.json --calibration -", result),
            ("request.json --calibration -", result["calibration"]),
        ]:
            calls.clear()
            assert solve(f"{arguments} --url {url}", stdin)[0] == 0
            assert json.loads(calls[0].body)["calibration"] == result["calibration"], arguments
    assert "is an input" in solve("request.json --calibration site.json --save-calibration site.json")[2]


def test_an_empty_calibration_is_saved_with_a_remark_and_loads(solve):
    assert "the calibration is empty" in solve("request.json --save-calibration site.json")[2]
    assert solve("request.json --calibration site.json --strict")[0] == 0


def test_tracks_are_summed_up_and_written(solve):
    with scripted(job(result=drive()[1].model_dump())) as (url, _):
        assert "add --tracks" in solve(f"request.json --url {url}")[2]
        assert "Track of cart: duration 20 s" in solve(f"request.json --url {url} --tracks tracks.csv")[2]
    assert Path("tracks.csv").read_text().splitlines()[1].startswith('"cart",100.0,0.0,15.0')


def test_a_clean_result_meets_strict(solve):
    assert solve("request.json --strict")[0] == 0


def test_a_result_that_cannot_be_written_is_printed(solve):
    Path("taken.csv").mkdir()
    code, output, remarks = solve("request.json -o taken.csv")
    assert code == 1
    assert "Cannot write taken.csv" in remarks
    assert "forklift" in output


def test_only_a_first_run_says_that_it_compiles(solve, monkeypatch):
    assert "compiling" not in solve("request.json")[2]
    monkeypatch.setattr("rangefix._kernel_cache.is_compiled", lambda: False)
    assert solve("request.json")[2].startswith("First run: compiling")


def test_the_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"rangefix {version('rangefix')}\n"


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", RANGEFIX, "solve", "--help"]
    ended = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split()[-1] for line in ended.stderr.splitlines()}
    assert "exit codes" in ended.stdout
    assert "argparse" in loaded
    assert not loaded & {"numba", "numpy", "pydantic", "celery", "fastapi", "httpx"}


def test_a_reader_that_leaves_early_causes_no_complaint():
    with subprocess.Popen([RANGEFIX, "simulate", "-o", "-"], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert len(process.stderr.readlines()) == 1
    assert process.returncode == 0


@pytest.mark.parametrize("on_service", [False, True])
def test_a_terminal_shows_progress_and_ctrl_c_stops_the_solve(compiled, service_url, on_service):
    Path("slow.json").write_text(json.dumps(slow_job(PATIENCE_S)))
    command = [RANGEFIX, "solve", "slow.json", "--json", *(["--url", service_url] if on_service else [])]
    ours, theirs = pty.openpty()
    env = environment() | {"TERM": "xterm", "COLUMNS": "120"}
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=theirs, env=env) as process,
        os.fdopen(ours, "rb", 0) as screen,
    ):
        os.close(theirs)
        shown = b""
        while b"objective" not in shown:
            shown += screen.read(4096)
        process.send_signal(signal.SIGINT)
        with suppress(OSError):  # how Linux ends a terminal
            while more := screen.read(4096):
                shown += more
        assert (process.wait(), process.stdout.read()) == (130, b"")
    assert b"Interrupted." in shown
    assert b"Traceback" not in shown


def test_ctrl_c_cancels_the_job_on_the_service(solve, monkeypatch):
    monkeypatch.setattr("rangefix_service.cli.solve.progress.ProgressBar.follow", lambda *_: signal.raise_signal(2))
    with scripted(job("running")) as (url, calls):
        assert solve(f"request.json --url {url}")[0] == 130
    assert calls[-1].path == "/jobs/j1/cancel"
