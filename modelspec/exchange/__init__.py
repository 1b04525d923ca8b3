"""A model in the terms of another format."""
