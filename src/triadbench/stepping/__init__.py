"""Time schemes, vector lanes, normal draws and the compiled loop, for any equations."""
