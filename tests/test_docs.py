"""The manual's examples run, and its generated pages are current."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
from lines import ROOT, SHARED, cli, needs_shared

import immi_dask as immi

DOCS = ROOT / "docs"


def examples(page, language):
    found = re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)
    assert found
    return "\n".join(found)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    return folder / "immi-demo", cli("demo", cwd=folder)


def test_the_demo_improves_its_blind_well(demo):
    folder, done = demo
    assert "Blind well B: RMS error" in done.stdout
    blind = immi.open_run(folder / "run").summary["wells"][1]
    assert blind["error"] < 0.65 * blind["start_error"]


@pytest.mark.parametrize(("page", "made"), [("api.md", "image"), ("outputs.md", "change")])
def test_python_examples(demo, monkeypatch, page, made):
    monkeypatch.chdir(demo[0])
    exec(examples(page, "python"), names := {})
    assert float(names[made].std()) > 0


@needs_shared
@pytest.mark.long
def test_the_walkthrough(tmp_path):
    for name in ("penobscot_xl1155.sgy", "L-30.las"):
        (tmp_path / name).symlink_to(SHARED / "data" / "field" / "penobscot" / name)
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    subprocess.run(["bash", "-ec", examples("your-line.md", "sh")], cwd=tmp_path, env=environment, check=True)
    assert immi.open_run(tmp_path / "penobscot").summary["wells"][1]["detail"] > 0.6


@pytest.mark.long
def test_the_tutorial_from_a_cube_to_a_prognosis(tmp_path):
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    said = subprocess.check_output(
        ["bash", "-ec", examples("prognosis.md", "sh")], cwd=tmp_path, env=environment, text=True
    )
    _, *depths = map(float, re.findall(r"^carbonate +([\d ]+)$", said, re.MULTILINE)[-1].split())
    assert depths == sorted(depths) and 0 < depths[2] - depths[0] < 50
    assert (tmp_path / "basin" / "top.csv").exists()


def test_generated_pages_are_current():
    pages = runpy.run_path(str(DOCS / "generate.py"))
    assert (DOCS / "config.md").read_text() == pages["config_page"](), "run `make reference`"
    assert (DOCS / "api.md").read_text() == pages["api_page"](), "run `make reference`"


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *DOCS.glob("*.md")]:
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
