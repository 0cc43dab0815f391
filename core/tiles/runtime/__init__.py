"""What tiled steps run on: the cut, the scratch files, the memory budget, and the executors."""
