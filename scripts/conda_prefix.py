"""conda_prefix.py FOLDER SPEC...: installs packages of conda-forge there, without needing conda.

The tests get other Pythons and MPI libraries in this way. It needs py-rattler, which pip installs.
"""

import asyncio
import os
import sys

from rattler import VirtualPackage, install, solve


async def create(folder: str, specs: list[str]) -> None:
    records = await solve(["conda-forge"], specs, virtual_packages=VirtualPackage.detect())
    await install(records, folder, show_progress=False)


if __name__ == "__main__":
    asyncio.run(create(sys.argv[1], sys.argv[2:]))
    os._exit(0)  # rattler's threads can crash an interpreter that is shutting down
