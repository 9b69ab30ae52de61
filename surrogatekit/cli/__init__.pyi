from .options import main as main
