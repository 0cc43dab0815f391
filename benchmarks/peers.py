"""Compare speed and memory with RichDEM, TopoToolbox and pyflwdir, and check that fills agree."""

import argparse
import math
import os
import sys
import tempfile
from pathlib import Path

import numpy as np

import landscapes
import tools
from measure import measure, table


def load(name, side):
    """Generate a terrain by name, or read a DEM. PATH@N mirrors it to N by N cells."""
    if name in landscapes.GENERATED:
        return landscapes.GENERATED[name](side)
    path, _, size = name.rpartition("@") if not Path(name).exists() else (name, "", "")
    z = landscapes.real(path or name)[0]
    return landscapes.mirrored(z, int(size)) if size else z


def geometric_mean(values):
    return math.exp(sum(map(math.log, values)) / len(values))


def compare(job, paths, variants, peer_results):
    """Print a job's table. Returns its row of the summary, and the results that differ."""
    rows, summary, best_peer = [], [job], np.zeros(len(paths))
    digests = [set() for _ in paths]
    for peer, tool in tools.PEERS[job].items():
        if tool not in peer_results:
            peer_results[tool] = [measure(path, job, peer) for path in paths.values()]
        results = peer_results[tool]
        best_peer = np.maximum(best_peer, [result["rate"] for result in results])
        rows.append(row(peer, results, ""))
        if job in ("fill", "accumulation"):
            for seen, result in zip(digests, results):
                seen.add(result["digest"])
    for name, options in variants.items():
        results = [measure(path, job, **options) for path in paths.values()]
        ratios = [result["rate"] for result in results] / best_peer
        summary.append(f"**{geometric_mean(ratios):.1f}×** ({min(ratios):.1f}–{max(ratios):.1f})")
        rows.append(row(name, results, summary[-1]))
        for seen, result in zip(digests, results):
            seen.add(result["digest"])
    table([f"{job}, million cells/s", *paths, "Ratio (range)", "Bytes a cell"], rows)
    return summary, [f"{job} on {name}" for name, seen in zip(paths, digests) if len(seen) > 1]


def row(name, results, ratio):
    memory = max(result["bytes_per_cell"] for result in results)
    return [name, *(f"{result['rate']:.1f}" for result in results), ratio, f"{memory:.0f}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dems", nargs="*", help="DEM files, besides the generated terrain")
    parser.add_argument(
        "--generated", nargs="*", default=["rough", "smooth"], choices=landscapes.GENERATED
    )
    parser.add_argument("--side", type=int, default=4096, help="of generated terrain")
    parser.add_argument("--jobs", nargs="+", default=list(tools.PEERS), choices=tools.PEERS)
    parser.add_argument("--engines", nargs="+", default=["numpy"], choices=["numpy", "numba"])
    parser.add_argument("--threads", type=int, nargs="+", default=[len(os.sched_getaffinity(0))])
    parser.add_argument("--also-python", help="another Python to run ours in, such as QGIS's")
    arguments = parser.parse_args()

    variants = {}
    for engine in arguments.engines:
        for threads in arguments.threads:
            every = variants[f"{engine}, threads: {threads}"] = {
                "engine": engine,
                "threads": threads,
            }
        if arguments.also_python and engine == "numpy":
            variants[f"{engine}, other Python"] = {**every, "python": arguments.also_python}

    with tempfile.TemporaryDirectory() as folder:
        paths = {}
        for index, name in enumerate([*arguments.generated, *arguments.dems]):
            path = paths[Path(name).stem] = Path(folder, f"{index}.npy")
            np.save(path, load(name, arguments.side))
        peer_results = {}
        rows, differences = zip(
            *(compare(job, paths, variants, peer_results) for job in arguments.jobs)
        )
    table(["Times as fast as the peer (range over terrains)", *variants], rows)
    if disagreements := [case for each in differences for case in each]:
        sys.exit(f"Results differ: {', '.join(disagreements)}")
    print(
        "Fills and accumulations equal the peers', and our results agree across engines and threads."
    )


if __name__ == "__main__":
    main()
