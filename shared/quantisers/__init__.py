"""Complex values to bits and back."""
