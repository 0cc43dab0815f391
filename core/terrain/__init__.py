"""A DEM whose outlets are settled, and the ways to walk it: down, across flats, and along flow."""
