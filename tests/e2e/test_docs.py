import re
from pathlib import Path

import pytest

import corridors

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("clients/*/README.md")]


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_library_page_runs_and_names_all_that_is_public(tmp_path, monkeypatch, capsys):
    page = (ROOT / "docs/library.md").read_text()
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {})
    assert corridors.open_result("example/result").gap <= 0.01
    assert "()" not in capsys.readouterr().out.splitlines()[-1:]
    for name in corridors.__all__:
        assert getattr(corridors, name).__name__ == name
        assert f"`{name}" in page
