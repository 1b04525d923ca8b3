"""From a model to its `Program`. How a formula is worked out is chosen here, and targets only print."""
