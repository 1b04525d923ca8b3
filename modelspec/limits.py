"""Sizes past which a spec is refused. The limits of a run are in the simulator, which stands alone."""

FILE_BYTES = 1_000_000
LARGE_FILE_BYTES = 50_000_000  # of SBML or data
XML_NESTING = 300
YAML_NESTING = 30
YAML_NODES = 200_000  # with aliases expanded
YAML_CHARACTERS = 4_000_000  # with aliases expanded
EXTENDS_CHAIN = 30
FORMULA_NESTING = 50
NUMBER_DIGITS = 400
EXPANDED_NODES = 200_000  # of one formula, with its definitions written out
NODES_PER_ELEMENT = 200  # more, for each element of an array
EXPANDED_DEPTH = 400
INDICES = 4  # of one array
ELEMENTS = 200_000  # of all the arrays of a model
SUM_TERMS = 1_000_000  # of one sum, over all the elements that have it
ANALYSED_STATES = 2_000  # for which equilibria are sought, since each has a square table of slopes
EXPLORER_VALUES = 5000  # parameters, states and definitions, with each element counted
SLOPES = 5_000_000  # entries of the Jacobian and its factors, for the solver with error control
FAMILY_RUNS = 400
SWEEP_RUNS = 1_000_000_000
KEPT_RUNS = 50_000_000  # of a sweep that is held in memory, and not streamed
BASIN_STARTS = 4_000_000
DATA_ROWS = 50_000
RISK_RUNS = 10_000_000
SOBOL_RUNS = 10_000_000
SHOWN_DIAGNOSTICS = 100
