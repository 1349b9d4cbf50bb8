"""RZF rates and their gradients."""
