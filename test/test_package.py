import re
from pathlib import Path

import pytest

import cps_positioning

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def test_every_public_name_imports_and_is_documented():
    manual = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    for name in cps_positioning.__all__:
        assert getattr(cps_positioning, name).__name__ == name
        assert f"`{name}`" in manual
    assert not hasattr(cps_positioning, "TeamFusion")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, _, anchor in (link.partition("#") for link in re.findall(r"\]\(([^)]+)\)", page.read_text("utf-8"))):
        if "://" not in path:
            target = page.parent / path if path else page
            assert target.exists(), path
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text("utf-8")] == []
