"""Grids in text files, as editors and spreadsheets save them."""
