"""What may be wrong with an input. Each check names its cure."""
