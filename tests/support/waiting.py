"""Waiting in an async test."""

import asyncio


async def until(condition, seconds=60):
    """As `eventually`, but the test's own tasks go on meanwhile."""
    async with asyncio.timeout(seconds):
        while not (value := condition()):  # noqa: ASYNC110
            await asyncio.sleep(0.01)
    return value
