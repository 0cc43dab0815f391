"""A DEM whose cells are classified, and the ways to walk it: down, across flats, and along flow."""
