"""The manual's code runs and prints what it shows, and its links lead somewhere."""

import re
import shutil
from pathlib import Path

import pages
import pytest
from mpi_launcher import launch

ROOT = Path(__file__).parents[2]
README, TUTORIAL = ROOT / "README.md", ROOT / "docs" / "tutorial.md"
PAGES = [README, *sorted((ROOT / "docs").rglob("*.md"))]
OPTIONAL = {"cvxpy", "linopy", "pandas", "pulp", "pyomo", "pypsa", "qpsolvers"}


def each(chosen):
    return pytest.mark.parametrize("page", chosen, ids=lambda page: str(page.relative_to(ROOT)))


def program(page):
    return "\n".join(block.code for block in pages.blocks(page, "python"))


def needs_ranks(page):
    return "mpi4py" in program(page) or "pipm.distributed" in program(page)


def prose(page):
    return pages.FENCE.sub("", page.read_text(encoding="utf-8"))


def links(page):
    """The file and the anchor of each relative link."""
    for target in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page))):
        file, _, anchor = target.partition("#")
        yield (page.parent / file).resolve() if file else page.resolve(), anchor


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.fixture
def beside_examples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@each([page for page in PAGES if program(page) and not needs_ranks(page) and page != TUTORIAL])
def test_python_blocks_run(page, beside_examples):
    def runnable():
        for block in pages.blocks(page, "python"):
            imported = re.findall(r"^(?:import|from) (\w+)", block.code, re.MULTILINE)
            for package in OPTIONAL.intersection(imported):
                pytest.importorskip(package)
            yield block

    pages.run(page, runnable())


@pytest.mark.mpi
@each([page for page in PAGES if needs_ranks(page)])
def test_python_blocks_run_on_ranks(page, beside_examples):
    done = launch(2, "-m", "mpi4py", "-c", program(page))  # so that an exception ends all ranks
    assert done.returncode == 0, done.stderr


def test_tutorial_runs_in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pages.run(TUTORIAL, pages.blocks(TUTORIAL, "python", "sh"))


def test_a_wrong_output_is_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("```python\nprint(1 + 1)\n```\n\n```text\n3\n```\n")
    with pytest.raises(AssertionError, match="prints\n2"):
        pages.run(page, pages.blocks(page, "python"))


@each(PAGES)
def test_no_python_block_is_overlooked(page):
    assert len(pages.blocks(page, "python")) == page.read_text(encoding="utf-8").count("```py")


@each(PAGES)
def test_links_lead_somewhere(page):
    broken = [
        f"{file}#{anchor}"
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert not broken


def test_readme_leads_to_every_page():
    assert {page.resolve() for page in PAGES[1:]} <= {file for file, _ in links(README)}
