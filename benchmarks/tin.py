"""The fill of a Delaunay TIN on the NumPy engine, beside Algorithm 1 on a plain heap."""

import heapq
import timeit

import numpy as np
from scipy.spatial import Delaunay

import landscapes
from measure import load_plugin, table


def algorithm_1(neighbours, z, outlets):
    dem, closed = list(z), list(outlets)
    heap = sorted((dem[node], node) for node, is_outlet in enumerate(outlets) if is_outlet)
    while heap:
        level, node = heapq.heappop(heap)
        for other in neighbours[node]:
            if not closed[other]:
                closed[other] = True
                dem[other] = max(dem[other], level)
                heapq.heappush(heap, (dem[other], other))
    return dem


def best_time(function, *arguments, repeat=7, **options):
    return min(timeit.repeat(lambda: function(*arguments, **options), number=1, repeat=repeat))


def main():
    load_plugin()
    from priority_flood import core

    terrain, rows = landscapes.rough(4096), []
    for order in ("by rows", "at random"):
        for count in (100_000, 1_000_000):
            places = np.random.default_rng(0).random((count, 2)) * count**0.5 * 4
            if order == "by rows":
                places = places[np.lexsort((places[:, 0], places[:, 1] // 4))]
            faces, z = (
                Delaunay(places).simplices,
                terrain[tuple(places.astype(int).T)].astype(float),
            )
            graph = core.Graph.from_faces(places, faces)
            starts, flat = graph.adjacency
            lists = (
                [each.tolist() for each in np.split(flat, starts[1:-1])],
                z.tolist(),
                graph.outlets.tolist(),
            )
            if algorithm_1(*lists) != core.graph_fill(graph, z, engine="numpy").tolist():
                raise SystemExit("The fills differ.")
            heap = best_time(algorithm_1, *lists, repeat=1)
            ours = best_time(core.graph_fill, graph, z, engine="numpy")
            building = best_time(core.Graph.from_faces, places, faces)
            rows.append(
                [
                    order,
                    f"{count:,}",
                    *(f"{t:.3g} s" for t in (heap, ours)),
                    f"{heap / ours:.0f}×",
                    f"{building:.2g} s",
                ]
            )
    table(["Vertices numbered", "Vertices", "Heap", "Ours", "Ratio", "Building the graph"], rows)


if __name__ == "__main__":
    main()
