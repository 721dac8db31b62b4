"""The MS of `smart-precoder`."""
