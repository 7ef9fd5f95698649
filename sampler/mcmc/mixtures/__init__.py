"""What the sampler adds for profile mixtures. docs/methods/mixtures.md explains the method."""
