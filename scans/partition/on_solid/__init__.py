"""Segmentation against a solid: each point goes to a CAD face, and so to the features that lie on that."""
