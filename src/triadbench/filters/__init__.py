"""One file a method, with the protocol, weights and resampling."""
