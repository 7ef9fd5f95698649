"""The moves of the Markov chain. `sampler.kernels.cycle` schedules them."""
