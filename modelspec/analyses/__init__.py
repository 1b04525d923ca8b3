"""One module per question. Each has a function of its own name, which returns a frozen result."""
