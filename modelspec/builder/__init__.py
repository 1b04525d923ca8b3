"""From folders of specs to folders of generated files."""
