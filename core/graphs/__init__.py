"""Priority-Flood on any graph: meshes, tessellations and hexagonal grids."""
