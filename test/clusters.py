"""A real Dask scheduler and real workers, on loopback."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import distributed

from terrains import ROOT


def install(folder, version=None):
    """Give workers the package as pip would, without the parts that need QGIS."""
    package = folder / "priority_flood"
    for name in ("core", "rasters"):
        shutil.copytree(ROOT / name, package / name)
    shutil.copy(ROOT / "__init__.py", package)
    metadata = (ROOT / "metadata.txt").read_text()
    (package / "metadata.txt").write_text(f"[general]\nversion={version}" if version else metadata)
    (folder / "qgis.py").write_text("raise ImportError('workers have no QGIS')")
    return folder


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = install(folder), []
        announcement = folder / "scheduler.json"
        self._start("scheduler", "--port", "0", "--scheduler-file", str(announcement))
        self._wait(lambda: announcement.exists() and announcement.read_text().endswith("}"))
        self.address = json.loads(announcement.read_text())["address"]
        self.client = distributed.Client(self.address, set_as_default=False)

    def _start(self, role, *arguments, package=None):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        self.processes.append(
            subprocess.Popen(
                [Path(sys.executable).with_name("dask"), role, *local, *arguments],
                env={**os.environ, "PYTHONPATH": str(package or self.folder)},
                cwd=self.folder.parent,
                stderr=subprocess.DEVNULL,
            )
        )
        return self.processes[-1]

    def _wait(self, condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.05)

    def add_worker(self, package=None):
        count = len(self.client.nthreads())
        worker = self._start(
            "worker", self.address, "--no-nanny", "--nthreads", "1", package=package
        )
        self._wait(lambda: len(self.client.nthreads()) > count)
        return worker

    def remove(self, worker):
        """Kill the second worker, and wait until the scheduler has noticed."""
        worker.kill()
        self._wait(lambda: len(self.client.nthreads()) == 1)

    def stop(self):
        self.client.close()
        for process in self.processes:
            process.kill()
            process.wait()
