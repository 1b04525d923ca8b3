"""Where a model rests, and what happens near there."""
