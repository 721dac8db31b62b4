"""The BS halves of the built-in feedback schemes."""
