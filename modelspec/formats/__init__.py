"""Files of other kinds: SBML, and tables of data."""
