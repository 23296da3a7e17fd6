"""Text tables. `layout` finds the rows, `headings` says what columns mean, and each kind has its reader."""

from .checkshots import Checkshots, read_checkshots
from .depths import Frame, WellPath
from .kinds import table_kind
from .paths import read_deviation
from .tops import read_tops
from .wavelets import read_wavelet

__all__ = [
    "Checkshots",
    "Frame",
    "WellPath",
    "read_checkshots",
    "read_deviation",
    "read_tops",
    "read_wavelet",
    "table_kind",
]
