"""Hear a solve's reports on the thread that asked for it, whichever thread makes them."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from queue import SimpleQueue

from corridors.model import Control, Plan, Progress


def relayed(solve: Callable[[Control], Plan], control: Control) -> Plan:
    """Each report waits until it is heard, and raises what the listener raised.

    A listener that uses the workers needs this: see `RayWorkers.map`.
    """
    news: SimpleQueue[tuple[Progress, Future[None]] | None] = SimpleQueue()
    lock, over, pool = threading.Lock(), threading.Event(), ThreadPoolExecutor(1)

    def tell(progress: Progress) -> None:
        heard = Future[None]()
        with lock:
            if over.is_set():
                return
            news.put((progress, heard))
        heard.result()

    own = replace(control, report=tell, interrupted=lambda: over.is_set() or control.interrupted())
    solving = pool.submit(solve, own)
    solving.add_done_callback(lambda _: news.put(None))
    try:
        while told := news.get():
            try:
                control.report(told[0])
                told[1].set_result(None)
            except BaseException as error:
                told[1].set_exception(error)
    finally:
        with lock:
            over.set()
        while not news.empty():
            if told := news.get():
                told[1].set_result(None)
        pool.shutdown(wait=False)
    return solving.result()
