"""YAML text to `Model`. `document` needs no sympy, so a build can tell at once that nothing has changed."""
