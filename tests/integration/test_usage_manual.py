"""Runs the examples in docs/usage.md."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import rangefix
from rangefix_service.cli import main
from tests.support.processes import RANGEFIX, environment

PROJECT = Path(__file__).parents[2]
MANUAL = (PROJECT / "docs/usage.md").read_text(encoding="utf-8")
ADDRESS = "http://127.0.0.1:8000"
DECIMAL = re.compile(r"\d+\.\d+")


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", MANUAL, re.MULTILINE | re.DOTALL)


def words_and_figures(text):
    text = re.sub(r"solved in \S+", "solved in", text)
    return DECIMAL.sub("#", text).split(), [float(figure) for figure in DECIMAL.findall(text)]


@pytest.fixture(autouse=True)
def clone(tmp_path, monkeypatch):
    shutil.copytree(PROJECT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("block", blocks("console"), ids=lambda block: " ".join(block.split()[2:4]))
def test_the_commands_print_what_is_shown(service_url, block):
    env = environment() | {"PATH": f"{Path(RANGEFIX).parent}{os.pathsep}{os.environ['PATH']}"}
    for step in block.replace(ADDRESS, service_url).split("$ ")[1:]:
        command, _, shown = step.partition("\n")
        printed = subprocess.check_output(command, shell=True, env=env, stderr=subprocess.STDOUT, text=True)
        words, figures = words_and_figures(shown)
        assert words_and_figures(printed) == (words, pytest.approx(figures, abs=0.03))


def test_the_python_examples_print_what_their_comments_say(service_url, capsys):
    script = "\n".join(blocks("python")).replace(ADDRESS, service_url)
    exec(script, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*\)  # (.*)", script) != []


def test_every_flag_of_solve_and_every_error_is_described(capsys):
    with pytest.raises(SystemExit):
        main(["solve", "--help"])
    flags = set(re.findall(r"--[a-z-]+", capsys.readouterr().out))
    errors = {name for name in rangefix.__all__ if name.endswith("Error")}
    assert {name for name in flags | errors if f"{name}`" not in MANUAL} == set()
