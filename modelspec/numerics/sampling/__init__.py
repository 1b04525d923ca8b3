"""Drawing from a posterior whose unknowns are standard normal scores before the data are seen."""
