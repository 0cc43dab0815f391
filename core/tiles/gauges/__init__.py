"""The catchments of gauges in tiles. What only looks at scattered cells is in `core/gauges`."""
