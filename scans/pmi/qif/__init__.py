"""The features and characteristics of a QIF model."""
