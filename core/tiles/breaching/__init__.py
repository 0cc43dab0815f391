"""Breaching in tiles. No cut is longer than its reach, so a window round a tile holds all that start in it."""
