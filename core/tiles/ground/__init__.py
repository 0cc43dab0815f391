"""Steepest descent, and following the ground, in tiles. No flat, basin or lake is ever held whole."""
