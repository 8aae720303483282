"""Assemblies from parts and the joints between them: the loop is derived from the parts' drawings."""
