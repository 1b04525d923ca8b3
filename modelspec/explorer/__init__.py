"""explorer.html: the kernel and a model as WebAssembly, with the page around them, in one file."""
