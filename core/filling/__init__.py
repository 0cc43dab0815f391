"""Altering a DEM so that it drains: the fill, the epsilon fill and carving."""
