"""Diameters and inverts for one layout."""
