"""How we name ourselves in associations and in the files we write (PS3.7 D.3.3.2)."""

from cardiobus import __version__

IMPLEMENTATION_CLASS_UID = "2.25.190471358723365146215960383712489065431"
IMPLEMENTATION_VERSION = f"CARDIOBUS_{__version__}"[:16]
