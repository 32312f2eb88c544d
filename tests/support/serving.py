"""A simulator for a test that is not async."""

import asyncio
import threading
from concurrent.futures import Future
from contextlib import contextmanager


@contextmanager
def serving(make_server):
    """Runs it on a thread, and gives its port or path."""
    place, done = Future(), threading.Event()

    async def serve():
        async with make_server() as found:
            place.set_result(found)
            await asyncio.to_thread(done.wait)

    thread = threading.Thread(target=asyncio.run, args=[serve()])
    thread.start()
    try:
        yield place.result(60)
    finally:
        done.set()
        thread.join()
