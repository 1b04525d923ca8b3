"""What a run means, written once. It is the same for every model, and calls the routines of a lowered program.

These functions are never run by Python. `codegen.llvm` compiles them, for one member at a time, for many side by side
or for a browser. `language` says what they may use.
"""
