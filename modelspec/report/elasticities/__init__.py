"""Elasticities in `words`, in `tables` and as `bars`, for whichever result they are of."""
