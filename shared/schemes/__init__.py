"""The interface of a feedback scheme, and what the two halves of each built-in one have in common."""
