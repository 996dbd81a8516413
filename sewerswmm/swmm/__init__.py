"""SWMM models and the SWMM engine."""
