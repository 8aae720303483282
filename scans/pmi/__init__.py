"""Tolerances in CAD files (PMI), and the features and checks that they become."""
