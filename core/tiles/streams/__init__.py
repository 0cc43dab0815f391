"""Streams, and the ways to them, in tiles. The stream cells are few, and are held in memory."""
