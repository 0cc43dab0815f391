"""Times one tool on one array, in a process of its own with a cap on time and memory."""

import hashlib
import json
import os
import resource
import runpy
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import tools

QGIS_PYTHON = "/usr/bin/python3"  # It has GDAL's bindings.
SECONDS_CAP = 1200
MEMORY_CAP = 20 << 30


def load_plugin():
    runpy.run_path(str(Path(__file__).parents[1] / "scripts" / "checkout.py"))["load_package"]()


def memory(field):
    """Read VmRSS or VmHWM, in bytes."""
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return int(status[field].split()[0]) * 1024


def reset_peak_memory():
    Path("/proc/self/clear_refs").write_text("5")


def in_own_process(script, request, python=sys.executable, environment=None):
    """Pass a request to a script as JSON, and return the JSON on its last line."""
    done = subprocess.run(
        [python, str(script), json.dumps(request)],
        capture_output=True,
        text=True,
        timeout=SECONDS_CAP,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_CAP, MEMORY_CAP)),
        env={**os.environ, **(environment or {})},
    )
    if done.returncode:
        raise RuntimeError(
            f"{request} failed with status {done.returncode}:\n{done.stderr[-2000:]}"
        )
    return json.loads(done.stdout.splitlines()[-1])


def measure(path, job, peer=None, python=sys.executable, least_runs=1, **options):
    request = {
        "path": str(path),
        "job": job,
        "peer": peer,
        "least_runs": least_runs,
        "options": options,
    }
    return in_own_process(__file__, request, python)


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    print("\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines), "\n", flush=True)


def _work(path, job, peer, least_runs, options):
    load_plugin()

    def prepare(z):
        return tools.PEERS[job][peer](z) if peer else tools.ours(job, z, **options)

    z = np.load(path)
    prepare(z[:200, :200].copy())()  # Imports and compiles, so that neither is timed.
    call = prepare(z)
    reset_peak_memory()
    before = memory("VmRSS")
    times, peak = [], None
    while len(times) < least_runs or (len(times) < 5 and sum(times) < 4):
        result = None
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
        peak = peak or memory("VmHWM") - before + z.nbytes
    values = np.where(np.isnan(z), 0, np.asarray(result)).astype(np.float32) + 0
    return {
        "seconds": min(times),
        "first": times[0],
        "rate": z.size / min(times) / 1e6,
        "bytes_per_cell": peak / z.size,
        "digest": hashlib.sha256(np.ascontiguousarray(values)).hexdigest(),
    }


if __name__ == "__main__":
    print(json.dumps(_work(**json.loads(sys.argv[1]))))
