"""The paper's own experiment: what Algorithm 2's plain queue gains over Algorithm 1, compiled."""

import heapq
import timeit

import numba
import numpy as np

import landscapes
from measure import load_plugin, table

SIDE = 2048


@numba.njit
def priority_flood(z, with_pit_queue):
    rows, columns = z.shape
    dem, closed = z.copy().ravel(), np.zeros(z.size, np.bool_)
    pit, head, tail = np.empty(z.size, np.int64), 0, 0
    heap = [(dem[0], 0)]
    closed[0] = True
    for cell in range(1, z.size):
        if cell // columns in (0, rows - 1) or cell % columns in (0, columns - 1):
            heapq.heappush(heap, (dem[cell], cell))
            closed[cell] = True
    while heap or head < tail:
        if head < tail:
            cell = pit[head]
            head += 1
        else:
            cell = heapq.heappop(heap)[1]
        for down in (-columns, 0, columns):
            for other in range(max(cell + down - 1, 0), min(cell + down + 2, z.size)):
                if closed[other]:  # So is every edge cell, to which an offset may wrap round.
                    continue
                closed[other] = True
                dem[other] = max(dem[other], dem[cell])
                if with_pit_queue and dem[other] == dem[cell]:
                    pit[tail] = other
                    tail += 1
                else:
                    heapq.heappush(heap, (dem[other], other))
    return dem.reshape(z.shape)


def main():
    load_plugin()
    from priority_flood import core

    rough, rows, gains = landscapes.rough(SIDE), [], []
    for tilt in (30, 10, 4, 2, 1, 0):
        z = rough + np.arange(SIDE, dtype=np.float32) * tilt
        filled = core.fill(z)
        if not all(np.array_equal(priority_flood(z, each), filled) for each in (False, True)):
            raise SystemExit("The fills differ.")
        first, second = (
            min(timeit.repeat(lambda z=z, each=each: priority_flood(z, each), number=1, repeat=3))
            for each in (False, True)
        )
        gains.append(1 - second / first)
        rows.append(
            [f"{(filled > z).mean():.1%}", f"{first:.2f} s", f"{second:.2f} s", f"{gains[-1]:.0%}"]
        )
    table(["Cells in depressions", "Algorithm 1", "Algorithm 2", "Gain"], rows)
    print(f"Mean gain {np.mean(gains):.1%}, greatest {max(gains):.1%}")


if __name__ == "__main__":
    main()
