import os
import re
import subprocess
import sys
from pathlib import Path

from corridors import open_result

DOCS = Path(__file__).parents[2] / "docs"


def blocks(language):
    page = (DOCS / "tutorial.md").read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", page, re.DOTALL | re.MULTILINE)


def test_the_tutorials_commands_run_and_print_what_it_says(tmp_path):
    (tmp_path / "docs").symlink_to(DOCS)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    run = subprocess.run(
        ["sh", "-e", "-c", "\n".join(blocks("sh"))],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    assert blocks("text") and all(text.strip() in run.stdout for text in blocks("text"))

    result = open_result(tmp_path / "tutorial" / "result")
    assert result.gap <= 0.01 and 0 < result.summary["essential_cells"] < len(result.cells)
    assert result.summary["species_short"] == ["Summit_heath"]
    assert set(result.species["target"]) == {25}
    first = open_result(tmp_path / "tutorial" / "priorities").summary
    assert first["irreplaceable_units"] == result.summary["essential_cells"]
    assert "Gorge_fern" in (result.folder / "report.html").read_text(encoding="utf-8")
