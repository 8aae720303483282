"""Models as 3D scenes: their parts, from features or from CAD faces."""
