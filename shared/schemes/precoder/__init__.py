"""What the two halves of `smart-precoder` have in common."""
