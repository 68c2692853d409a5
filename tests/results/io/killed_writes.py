"""Replace OLD with NEW in folders 1, 2, 3..., killing write n at its nth change to the disk."""

import itertools
import os
import signal
import sys
from pathlib import Path

from corridors.results import publishing

OLD = {"a.csv": "old a", "stale.csv": "old only", "points/1/b.csv": "old b", "gone/c.csv": "old c"}
NEW = {"a.csv": "new a", "fresh.csv": "new only", "points/1/b.csv": "new b", "more/d.csv": "new d"}
CHANGES = {"os.rename", "os.remove", "os.symlink", "os.link", "os.mkdir", "os.rmdir"}


def publish(folder, files, **options):
    with publishing(folder, {"kind": "test"}, **options) as draft:
        for name, text in files.items():
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            (draft / name).write_text(text)


def write_until_killed(folder, last_change, links):
    changes = itertools.count(1)

    def watch(event, arguments):
        if event in ("os.symlink", "os.link") and not links:
            raise OSError("this disk has no links")
        if event in CHANGES and next(changes) == last_change:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(watch)
    publish(folder, NEW)
    os._exit(0)


if __name__ == "__main__":
    for n in itertools.count(1):
        folder = Path(sys.argv[1], str(n))
        publish(folder, OLD)
        (folder / "mine.txt").write_text("mine")
        if (child := os.fork()) == 0:
            write_until_killed(folder, n, links=sys.argv[2] == "links")
        if not os.WIFSIGNALED(status := os.waitpid(child, 0)[1]):
            sys.exit(os.WEXITSTATUS(status))
