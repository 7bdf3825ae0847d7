"""The manual's links lead somewhere, and the walk in `docs/robot.md` does what the page shows."""

import re
from pathlib import Path

import pytest
from helpers import ROOT

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
WALK = ROOT / "docs" / "robot.md"


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors(page):
    """GitHub's: a heading in lower case, without punctuation, and with hyphens for spaces."""
    headings = re.findall(r"^#+ (.*)", prose(page), flags=re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_and_anchor_resolves(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


@pytest.fixture
def robot_file(tmp_path, monkeypatch):
    """The page's parameter file, in the working folder."""
    monkeypatch.chdir(tmp_path)
    (text,) = re.findall(r"```yaml\n([^`]*)```", WALK.read_text(encoding="utf-8"))
    Path("robot.yaml").write_text(text, encoding="utf-8")
    return "robot.yaml"


def test_check_prints_what_the_walk_shows(hcbf, robot_file):
    (shown,) = re.findall(r"hcbf check robot.yaml\n```\s*```text\n([^`]*)```", WALK.read_text(encoding="utf-8"))
    code, printed, warnings = hcbf("check", robot_file)
    about_this_install = re.compile(r"^(kernels|SLOW) .*\n", flags=re.MULTILINE)
    assert (code, warnings) == (0, "")
    assert about_this_install.sub("", printed) == about_this_install.sub("", shown)


def test_the_walks_file_replays_a_bag(hcbf, robot_file, record):
    code, report, _ = hcbf("replay", record(), "--config", robot_file)
    assert code == 0 and "note: /scan is placed by scan.mount" in report
