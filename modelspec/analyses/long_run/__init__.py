"""Where a model ends up, and what it yields there: the parts of `msy`."""
