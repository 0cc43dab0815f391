"""Flow that spreads over several neighbours, the wetness index, and height above drainage."""
