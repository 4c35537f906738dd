"""The README and the tutorial run as written, and the docs' links lead somewhere."""

import re
import shlex
import shutil
import subprocess
import sys

import pytest
from input_tools import ROOT

from zonal.cli import main

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def run(line):
    program, *arguments = shlex.split(line, comments=True)
    if program == "zonal":
        assert main(arguments) == 0, line
    elif program == "cp":
        shutil.copy(*arguments)
    elif program == "pip":
        fetch = [sys.executable, "-m", "pip", *arguments, "--retries", "0"]
        if subprocess.run(fetch, capture_output=True).returncode:
            pytest.skip(f"no package index serves: {line}")
    else:
        assert line.startswith("python3 -m venv"), line  # installing is what .ci/run does


@pytest.mark.parametrize(
    ("page", "written"),
    [
        ("README.md", {"zones.png", "plan.html", "backtest.nc"}),
        ("docs/tutorial.md", {"report.html", "tables.xlsx"}),
    ],
)
def test_page_runs_as_written(page, written, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    for language, text in blocks(ROOT / page):
        if language == "python":
            exec(text, {})
        elif language == "text":
            assert text.strip() in capsys.readouterr().out
        else:
            for line in text.splitlines():
                run(line)
    assert written <= {path.name for path in tmp_path.iterdir()}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings}
