"""C-FIND matching (PS3.4 C.2.2), shared by the worklist and the archive.

`Index` turns an identifier into SQL conditions on a table's columns, `matches` applies the same rules to
a dataset in memory for keys that have no column, and `projector` shapes the answers.
"""

from cardiobus.dicom.matching.keys import BadKey, active_keys, key_values, matches
from cardiobus.dicom.matching.moments import date_key, time_key
from cardiobus.dicom.matching.names import fold, name_keys
from cardiobus.dicom.matching.response import projector
from cardiobus.dicom.matching.sql import Index, contains, key_condition, name_condition, text_key

__all__ = [
    "BadKey",
    "Index",
    "active_keys",
    "contains",
    "date_key",
    "fold",
    "key_condition",
    "key_values",
    "matches",
    "name_condition",
    "name_keys",
    "projector",
    "text_key",
    "time_key",
]
