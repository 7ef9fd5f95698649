"""Posterior samples: their diagnostics, stopping rules and stored form."""
