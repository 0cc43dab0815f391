"""What may be wrong with an input: each file looks for one kind of fault, and names its cure."""
