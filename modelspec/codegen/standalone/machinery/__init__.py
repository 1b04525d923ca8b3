"""What a simulator runs its model with. These modules are never imported: `assembly` copies what a model uses."""
