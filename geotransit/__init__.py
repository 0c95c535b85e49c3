"""Transport planning on maps. Names are imported on first use, so that the command line starts at once.

The public names are those of `__init__.pyi`, which editors and type checkers read too.
"""

import lazy_loader

from geotransit import wiring
from geotransit.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
wiring.connect()
