"""Cutting the ways out of depressions: by least cost, and along culverts and mapped rivers."""
