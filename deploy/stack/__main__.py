"""Run the three services, Ray and SeaweedFS on loopback, until Ctrl-C or SIGTERM."""

import argparse
import signal
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path

from corridors.model.parallel import core_count
from deploy.stack.seaweed import Seaweed
from deploy.stack.stack import Stack


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path(".stack"), help="for data and logs")
    parser.add_argument("--port", type=int, default=50051, help="the solver's")
    parser.add_argument("--nodes", type=int, default=1, help="Ray nodes, which share the cores")
    options = parser.parse_args()
    folder, signals = options.folder.absolute(), (signal.SIGINT, signal.SIGTERM)

    def stop(number: int, frame: object) -> None:
        for each in signals:
            signal.signal(each, signal.SIG_IGN)  # a second must not cut the stopping short
        raise KeyboardInterrupt

    for number in signals:
        signal.signal(number, stop)
    with suppress(KeyboardInterrupt), ExitStack() as ending:
        seaweed = Seaweed(folder / "s3")
        ending.callback(seaweed.close)
        seaweed.wait_until_ready()
        stack = Stack(folder, "s3://corridors/store", seaweed.env)
        ending.callback(stack.stop)
        stack.start(options.nodes, max(1, core_count() // options.nodes), [], options.port)
        print(f"Ready: use --server {stack.address}. Logs are in {folder}. Ctrl-C stops it all.")
        sys.stdout.flush()
        while not (ended := [p for p in (seaweed, *stack.parts) if p.child.poll() is not None]):
            time.sleep(1)
        sys.exit(f"{ended[0].log.stem} ended; see {ended[0].log}")
    print("Stopped.")


if __name__ == "__main__":
    main()
