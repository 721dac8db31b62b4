"""Who gets the shared uplink: the interface of a policy, and the built-in ones."""
