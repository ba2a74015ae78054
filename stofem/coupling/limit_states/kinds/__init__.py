"""One file for each `type` of `[limit_states]`."""
