"""The manual's snippets. Its shell commands are run in workflow/test_end_to_end.py."""

import re
import runpy
import shutil

import pytest
from helpers import PAGES, REPOSITORY, snippets

from triadbench.config.load import load_config


@pytest.mark.parametrize("page", [page for page in PAGES if snippets("python", [page])], ids=str)
def test_the_python_of_each_page_runs(page, tmp_path, monkeypatch):
    shutil.copytree(REPOSITORY / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {}
    for code in snippets("python", [page]):
        exec(code, names)
    assert "tb" in names


@pytest.mark.parametrize("text", snippets("yaml"), ids=lambda text: text.split()[0])
def test_each_yaml_snippet_changes_the_config_and_leaves_it_valid(text, tmp_path, monkeypatch):
    monkeypatch.chdir(REPOSITORY)
    (path := tmp_path / "snippet.yaml").write_text(text)
    assert load_config(["config.yaml", path]) != load_config(["config.yaml"])


@pytest.mark.parametrize(
    "name", ["my_filter", "my_closure", "cubic_closure", "kuramoto_sivashinsky"]
)
def test_the_manual_shows_the_example_as_it_is(name):
    assert (REPOSITORY / f"examples/{name}.py").read_text() in snippets("python")


def tool(name):
    return runpy.run_path(str(REPOSITORY / f"docs/tools/{name}.py"))


def test_generated_pages_are_up_to_date():
    for path, text in (tool("references")["pages"]() | tool("examples")["notebook"]()).items():
        assert path.read_text() == text, "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=str)
def test_links_and_named_tests_exist(page):
    text = (REPOSITORY / page).read_text()
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert ((REPOSITORY / page).parent / link).exists(), link
    sources = "".join(path.read_text() for path in (REPOSITORY / "tests").rglob("*.py"))
    for name in re.findall(r"`(test_\w+)`", text):
        assert f"def {name}(" in sources
