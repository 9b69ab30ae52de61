"""Quadratics of the components: where they are sampled, their fits, and solves on them."""
