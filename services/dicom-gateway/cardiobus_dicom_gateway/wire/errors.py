"""The ways an association ends. Their text is shown to operators, so it never holds a dataset's values."""


class AssociationEnded(Exception):
    """No more messages can be exchanged."""


class ReleaseRequested(AssociationEnded):
    """The peer is finished and waits for our confirmation."""


class ConnectionLost(AssociationEnded):
    """The peer aborted or hung up, or the network failed."""


class TimedOut(AssociationEnded):
    """The peer was silent or slow for too long."""


class ProtocolError(AssociationEnded):
    """The peer sent something that PS3.7 or PS3.8 does not allow."""


class Rejected(AssociationEnded):
    """The peer refused the association that we asked for."""
