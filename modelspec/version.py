"""The product's version, and the newest spec format that it reads."""

VERSION = "0.1.0"
FORMAT = 1
