"""Substitution models and priors, with their plain likelihood, derivatives and simulator."""
