import sys
from pathlib import Path

# As when a script there is run: its folder comes first on the path.
sys.path.insert(0, str(Path(__file__).parents[2] / "examples"))
