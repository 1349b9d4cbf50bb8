"""Channel models and file formats."""
