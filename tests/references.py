"""Reference values that were computed independently of bifmap.

`papers.json` holds five papers' models and bifurcation points in 50-digit arithmetic;
`literature.json` holds points and exponents of other maps, each with its source.
"""

import json
from pathlib import Path

import bifmap as bm

_FOLDER = Path(__file__).parent / "reference"
PAPERS = json.loads((_FOLDER / "papers.json").read_text(encoding="utf-8"))
LITERATURE = {
    entry["name"]: entry
    for entry in json.loads((_FOLDER / "literature.json").read_text(encoding="utf-8"))
}


def paper_map(point):
    """The catalogue model at the parameters of one of PAPERS["points"]."""
    return getattr(bm.models, point["model"])(**point["params"])


def literature_map(name, params=None, **options):
    entry = LITERATURE[name]
    values = entry["params"] | (params or {})
    return bm.Map(entry["equations"], values, modulo=entry.get("modulo"), **options)
