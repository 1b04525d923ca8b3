"""SBML, through python-libsbml, which is an optional extra."""
