"""Breaching in tiles. No cut is longer than its range, so a window round a tile holds all that start in it."""
