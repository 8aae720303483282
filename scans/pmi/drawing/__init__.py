"""From a part's faces and annotations to its features and checks."""
