"""The semantic PMI of STEP AP242, read from its entities. OpenCascade would lose a fifth of it."""
