"""The product's version, and the newest spec format that it reads."""

VERSION = "0.2.0"  # raise it in every release: output that another version made is stale
FORMAT = 1
