"""What the algorithms are made of: their base classes, their parameters, and one run of them."""
