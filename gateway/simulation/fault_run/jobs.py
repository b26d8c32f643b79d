"""Seeds side by side: each job is this command again, with its share of the seeds."""

import asyncio
import json
import sys
from collections.abc import Sequence

from gateway.simulation.fault_run.run import Report


async def side_by_side(arguments: Sequence[str], seeds: range, jobs: int) -> list[Report]:
    size = len(seeds)
    shares = [seeds[n * size // jobs : (n + 1) * size // jobs] for n in range(jobs)]
    async with asyncio.TaskGroup() as group:
        tasks = [group.create_task(_job(arguments, share)) for share in shares if share]
    return [report for task in tasks for report in task.result()]


async def _job(arguments: Sequence[str], seeds: range) -> list[Report]:
    own = [f"--seed={seeds[0]}", f"--seeds={len(seeds)}", "--jobs=1", "--json"]
    process = await asyncio.create_subprocess_exec(
        sys.executable, "-m", "gateway", *arguments, *own, stdout=asyncio.subprocess.PIPE
    )
    try:
        printed, _ = await process.communicate()
    finally:
        if process.returncode is None:
            process.terminate()
            await process.wait()
    if not printed:
        return [Report(seed, findings={"run": ["its job gave no report"]}) for seed in seeds]
    return [Report(**report) for report in json.loads(printed)["seeds"]]
