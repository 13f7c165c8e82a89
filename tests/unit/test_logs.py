"""Whatever a field holds, an event stays one line."""

import json
import logging

import pytest

from rangefix_worker.logs import configure_logging, log

UNRULY = "first\nsecond \x1b[31m"


@pytest.fixture(autouse=True)
def logging_put_back(monkeypatch):
    root, ours = logging.getLogger(), logging.getLogger("rangefix")
    levels = root.level, ours.level
    monkeypatch.setattr(root, "handlers", [])
    yield
    root.setLevel(levels[0])
    ours.setLevel(levels[1])
    logging.captureWarnings(False)


def test_json_lines_hold_the_fields(capsys):
    configure_logging("INFO", "auto")
    log("job started", job_id=UNRULY, attempt=2)
    log("too detailed", logging.DEBUG)
    [line] = map(json.loads, capsys.readouterr().err.splitlines())
    assert (line["level"], line["message"], line["job_id"], line["attempt"]) == ("info", "job started", UNRULY, 2)


def test_text_lines_spell_out_what_a_terminal_would_act_on(capsys):
    configure_logging("INFO", "text")
    log("job started", job_id=UNRULY)
    assert capsys.readouterr().err.endswith("job started  job_id=first\\nsecond \\x1b[31m\n")
