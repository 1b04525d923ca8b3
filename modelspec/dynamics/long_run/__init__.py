"""The one answer to where a run ends up."""
