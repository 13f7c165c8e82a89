"""Runs the examples in the README and the solver's pages, and follows every link between pages."""

import doctest
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from rangefix._models import result

PROJECT = Path(__file__).parents[2]
ADDRESS = "http://127.0.0.1:8000"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (PROJECT / page).read_text("utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", ["README.md", "docs/paper.md", "docs/results.md", "docs/times-and-bearings.md", "docs/tracking.md"]
)
def test_the_python_examples_print_what_their_comments_say(page, service_url, capsys, monkeypatch):
    monkeypatch.chdir(PROJECT)
    script = "\n".join(blocks(page, "python")).replace(ADDRESS, service_url)
    exec(script, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*\)  # (.*)", script) != []


@pytest.mark.skipif(not shutil.which("curl"), reason="the example uses curl")
def test_the_curl_example_prints_what_is_shown(service_url):
    command, shown = blocks("README.md", "console")[0].removeprefix("$ ").replace(ADDRESS, service_url).splitlines()
    printed = subprocess.check_output(command, shell=True, cwd=PROJECT, env=os.environ | {"no_proxy": "*"}, text=True)
    assert doctest.OutputChecker().check_output(shown, printed.strip(), doctest.ELLIPSIS), printed


def test_every_warning_and_every_field_of_a_result_is_listed():
    source = "".join(path.read_text("utf-8") for path in PROJECT.glob("rangefix/**/*.py"))
    codes = set(re.findall(r'(?:\bnotice\(|\.warn\(|Notice\(code=|"code": )\s*"(\w+)"', source))
    page = (PROJECT / "docs/results.md").read_text("utf-8")
    warnings, _, fields = page.partition("\n## Warnings")[2].partition("\n## Fields")
    assert set(re.findall(r"^\| `(\w+)`", warnings, re.MULTILINE)) == codes
    models = (result.Result, result.Position, result.Track, result.AdjustedAnchor, result.Outlier, result.TraceEntry)
    names = {field.alias or name for model in models for name, field in model.model_fields.items()}
    assert {name for name in names if f"`{name}`" not in fields} == set()


@pytest.mark.parametrize(
    "page", [PROJECT / "README.md", *sorted(PROJECT.glob("docs/*.md"))], ids=lambda path: path.name
)
def test_every_link_leads_to_a_file_and_heading(page):
    for path, fragment in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if fragment:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert fragment in {re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings}
