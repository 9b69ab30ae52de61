"""What a solver backend is given and gives back. See "Adding a backend" in docs/nlp.md."""

from propopt.nlp.backends.model import Answer, Model, Unavailable
from propopt.nlp.backends.registry import register

__all__ = ["Answer", "Model", "Unavailable", "register"]
