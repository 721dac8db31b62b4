"""Downlink data: who is served on each subband, through which precoder and at which rate."""
