"""One of our CSV texts as a pandas DataFrame."""

import io
from collections.abc import Collection

import pandas as pd


def data_frame(text: str, words: Collection[str]) -> pd.DataFrame:
    """Keep the columns named in `words` as text. The others become the very floats written, and NaN where empty."""
    if not text:
        return pd.DataFrame()
    cells = pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)
    return pd.DataFrame(
        {name: column if name in words else column.replace("", "nan").map(float) for name, column in cells.items()}
    )
