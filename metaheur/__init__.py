"""Design industrial water networks."""

import lazy_loader

# The names of `__init__.pyi` are imported on first use, so that `metaheur --help` does not wait for JAX.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
