"""The catchments of gauges: where each gauge belongs, what drains to it, and how sure that is."""
