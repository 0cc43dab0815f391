"""The cures that need a fill to be judged: for holes, and for a DEM that is clipped to its basin."""
