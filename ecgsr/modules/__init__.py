"""Models, as LightningModules."""
