"""Deployment strategies: the catalogue, each one's indicators, and the choice among them."""
