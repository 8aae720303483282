"""Nominal parts from STEP files and triangle meshes, and the distances of points from them."""
