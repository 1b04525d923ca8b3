"""The kernel and a model's routines as LLVM's text, for any target: one lane, many, or WebAssembly."""
