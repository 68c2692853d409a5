import re

from tests.support.needs import ROOT


def test_every_path_that_it_names_exists():
    text = (ROOT / "docs" / "development.md").read_text()
    paths = re.findall(r"`([\w/]+(?:/|\.py|\.proto))`", text)
    bases = ROOT, ROOT / "services" / "corridors"
    assert paths and not [p for p in paths if not any((base / p).exists() for base in bases)]
