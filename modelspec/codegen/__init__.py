"""Source code from a model."""
