"""CAD files as the tables of a model."""
