"""A model's free parameters as unconstrained coordinates, and the proposals that move them."""
