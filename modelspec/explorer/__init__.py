"""explorer.html: a model compiled to JavaScript, with the runtime and the page around it, in one file."""
