"""How equilibria move and change as a parameter does."""
