"""The methods that give flow directions, and the codes in which they are written."""
