"""Optimisers. `scanning` and `climbing` search a whole cube, `local` refines one peak, `least_squares` many fits."""
