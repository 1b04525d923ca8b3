"""What several questions share: equilibria, their branches, and where a run ends up."""
