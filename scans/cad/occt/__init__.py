"""All that uses OpenCascade. Only the child process of `scans.cad.step` imports it."""
