"""`import`: from a CAD file to a model, and from one revision to the next."""
