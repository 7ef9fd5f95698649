"""The stages of an analysis: what they share, warm-up, and sampling."""
