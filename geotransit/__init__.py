"""Transport planning on maps. Names are imported on first use, so that the command line starts at once.

The public names are those of `__init__.pyi`, which editors and type checkers read too.
"""

import lazy_loader

__version__ = "0.2.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
