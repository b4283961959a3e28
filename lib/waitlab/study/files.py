"""Where the book's chapters and stored figures are, in a checkout or an installed package."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_PACKAGE = Path(__file__).resolve().parents[1]
ROOT = _PACKAGE / "_files" if (_PACKAGE / "_files").is_dir() else _PACKAGE.parents[1]
BOOK = ROOT / "book"
DATA = ROOT / "data"


def load(name: str) -> pd.DataFrame:
    """Read the stored table ``data/NAME.csv``; its opening comment becomes ``attrs["origin"]``."""
    from itertools import takewhile

    import pandas as pd

    path = DATA / f"{name}.csv"
    if not path.is_file():
        known = ", ".join(sorted(file.stem for file in DATA.glob("*.csv")))
        raise ValueError(f"name is {name!r}; choose one of the stored tables: {known}")
    lines = path.read_text(encoding="utf-8").splitlines()
    origin = [line[1:].strip() for line in takewhile(lambda line: line.startswith("#"), lines)]
    table = pd.read_csv(path, skiprows=len(origin))
    table.attrs["origin"] = " ".join(origin)
    return table
