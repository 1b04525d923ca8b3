"""simulator.py: a model as numpy functions, and below it the machinery that this model needs."""

from modelspec.codegen.standalone.text import simulator_text

__all__ = ["simulator_text"]
