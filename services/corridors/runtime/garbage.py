"""Python's garbage collector, in our own processes. A caller of the library keeps their own."""

import gc


def collect_less_often() -> None:
    """At the default of every 700 objects, it takes a fifth of a short command's time."""
    gc.set_threshold(10_000)
