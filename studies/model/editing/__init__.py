"""Changing a model file in place of writing it anew, so that its formatting, comments and formulas stay."""
