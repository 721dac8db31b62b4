"""The MS halves of the built-in feedback schemes."""
