"""Flow directions, their codes, and the accumulation and watersheds that follow from them."""
