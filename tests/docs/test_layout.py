"""The source keeps the shape that docs/architecture.md promises."""

from collections import Counter

from tests.support.manual import ROOT

PACKAGES = ("adapters", "monitor", "rules", "steamwarden")
MOST_MODULES = 20


def test_no_folder_has_more_than_twenty_modules():
    modules = [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]
    sizes = Counter(path.parent for path in modules if path.name != "__init__.py")
    assert sizes[ROOT / "monitor" / "core"] > 0
    assert {folder: size for folder, size in sizes.items() if size > MOST_MODULES} == {}
