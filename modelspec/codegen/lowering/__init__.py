"""From a model to its `Program`. All choices about how a formula is worked out are made here, and targets only print."""
