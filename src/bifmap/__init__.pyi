# The public interface, one name a line. `__init__.py` reads this list.

__version__: str

from . import models as models
from .errors import BifmapError as BifmapError
from .errors import BifmapWarning as BifmapWarning
from .errors import ConvergenceError as ConvergenceError
from .errors import ExpressionError as ExpressionError
from .errors import InputError as InputError
from .map import Map as Map
