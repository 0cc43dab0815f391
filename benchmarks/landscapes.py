"""Generated terrain, for the benchmarks and the manual's pictures."""

import numpy as np


def fractal(rows, columns, slope, seed=1):
    """Noise whose amplitude falls as frequency**-slope, as Float32 from 0 to 1,000 m."""
    rng = np.random.default_rng(seed)
    frequency = np.hypot(np.fft.fftfreq(rows)[:, None], np.fft.rfftfreq(columns))
    frequency[0, 0] = np.inf
    phase = np.exp(2j * np.pi * rng.random(frequency.shape))
    z = np.fft.irfft2(phase * frequency**-slope, (rows, columns))
    return ((z - z.min()) * (1000 / np.ptp(z))).astype(np.float32)


def rough(side):
    return fractal(side, side, 1.6)


def smooth(side):
    return fractal(side, side, 2.2)


def flat(side):
    return np.full((side, side), 100, np.float32)


def bowl(side):
    across = np.linspace(-1, 1, side, dtype=np.float32) ** 2
    return 100 + 100 * np.maximum(across[:, None], across) + across[:, None] + across


def spiral(side):
    """A level channel, one cell wide, that winds from the edge to the centre."""
    z = np.full((side, side), 200, np.float32)
    z[1, 0] = 100
    for low in range(1, side // 2 - 1, 2):
        high = side - 1 - low
        z[low, max(low - 2, 0) : high + 1] = z[low : high + 1, high] = 100
        z[high, low : high + 1] = z[low + 2 : high + 1, low] = 100
    return z


def noise(side):
    return np.random.default_rng(1).random((side, side), np.float32) * 1000


def checkerboard(side):
    z = noise(side)
    z[::2, ::2] = z[1::2, 1::2] = np.nan
    return z


def valleys(rows=600, columns=800):
    """Hills that fall towards the south-east, with hollows and closed basins among them."""
    tilt = np.add.outer(np.linspace(160, 0, rows), np.linspace(80, 0, columns))
    return (200 + 0.35 * fractal(rows, columns, 2.05, seed=7) + tilt).astype(np.float32)


def mirrored(z, side):
    """Grow or crop a DEM to a square by reflecting it."""
    growth = [(0, max(side - length, 0)) for length in z.shape]
    return np.ascontiguousarray(np.pad(z, growth, mode="symmetric")[:side, :side])


def real(path):
    """Read a DEM, with NaN for NoData, and the width and height of its cells in metres."""
    import rasterio

    with rasterio.open(path) as source:
        z, (width, height) = source.read(1, masked=True), source.res
        if source.crs and source.crs.is_geographic:
            latitude = np.radians((source.bounds.top + source.bounds.bottom) / 2)
            width, height = width * 111_200 * np.cos(latitude), height * 111_200
    return z.astype(np.float32).filled(np.nan) if np.ma.is_masked(z) else z.data, (width, height)


GENERATED = {
    each.__name__: each for each in (rough, smooth, flat, bowl, spiral, noise, checkerboard)
}
