"""A run over HTTP: the process of the BS, the process of an MS, and the launcher of both."""
