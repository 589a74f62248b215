"""Every notebook runs, and so does every example in the manual."""

import re
import shlex

import nbformat
import pytest
from nbclient import NotebookClient
from support import ROOT, census

import helm_mp

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SHORT_PAGES = [x for x in PAGES if x.stem not in ("commands", "paper", "paths")]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
SHORT_NOTEBOOKS = [x for x in NOTEBOOKS if x.stem in ("1_two_buses", "3_pole_explorer")]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.parametrize("path", census(NOTEBOOKS, *SHORT_NOTEBOOKS), ids=lambda path: path.stem)
@pytest.mark.slow
def test_notebook(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    assert any(cell.get("outputs") for cell in notebook.cells)
    assert not [*tmp_path.iterdir()], "A notebook must leave no file beside it."


@pytest.mark.parametrize("page", census(PAGES, *SHORT_PAGES), ids=lambda page: page.name)
@pytest.mark.slow
def test_examples(page, cli, tmp_path):
    for plan in blocks(page, "toml"):
        named = re.match(r"# (\w+\.toml)", plan)
        (tmp_path / (named[1] if named else "study.toml")).write_text(plan)
    for case in blocks(page, "matlab"):
        (tmp_path / "my_case.m").write_text(case)
    names = {}
    for code in blocks(page, "python"):
        exec(code, names)
    for line in "".join(blocks(page, "sh")).splitlines():
        if line.startswith("helm-mp "):
            done = cli(" ".join(shlex.split(line, comments=True)[1:]))
            assert done.status == ("exits with 1" in line), f"{line}\n{done.err}"
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target


def test_every_public_name_is_in_the_manual():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in helm_mp.__all__ if f"`{name}" not in text] == []


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_stored_notebook_shows_its_figures_and_nothing_of_a_machine(path):
    text = path.read_text(encoding="utf-8")
    assert '"image/png"' in text and len(text) < 250_000
    assert not re.search(
        r'"execution":|"output_type": "error"|site-packages|ipykernel_\d|it/s', text
    )
