"""TLS contexts from settings: version 1.2 or later, and peers are verified when we call."""

import ssl
from collections.abc import Iterator
from contextlib import contextmanager

from cardiobus.errors import Refused
from cardiobus.settings.base import Tls

_MEANINGS = {
    "WRONG_VERSION_NUMBER": "the caller does not use TLS, and this port takes nothing else",
    "UNSUPPORTED_PROTOCOL": "the caller has nothing newer than TLS 1.1",
    "NO_SHARED_CIPHER": "the caller offers no cipher that we accept",
    "PEER_DID_NOT_RETURN_A_CERTIFICATE": "the caller showed no certificate, and one is required",
    "CERTIFICATE_VERIFY_FAILED": "the caller's certificate has expired, or is not from our `ca`",
    "TLSV1_ALERT_UNKNOWN_CA": "the caller does not trust the authority of our certificate",
}


def server_context(tls: Tls) -> ssl.SSLContext:
    with _naming_files(tls):
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=tls.ca)
        if tls.ca:
            context.verify_mode = ssl.CERT_REQUIRED if tls.require_client_certificate else ssl.CERT_OPTIONAL
        return _with_own_certificate(context, tls)


def client_context(tls: Tls | None) -> ssl.SSLContext:
    tls = tls or Tls()
    with _naming_files(tls):
        return _with_own_certificate(ssl.create_default_context(cafile=tls.ca), tls)


def _with_own_certificate(context: ssl.SSLContext, tls: Tls) -> ssl.SSLContext:
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    if tls.certificate:
        # An empty password makes an encrypted key an error instead of a prompt that nobody sees.
        context.load_cert_chain(tls.certificate, tls.key, password="")
    return context


@contextmanager
def _naming_files(tls: Tls) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        files = ", ".join(str(file) for file in (tls.certificate, tls.key, tls.ca) if file)
        raise Refused(f"Cannot load the TLS files {files}: {error}") from None


def in_words(error: ssl.SSLError) -> str:
    """Why a caller's handshake failed."""
    meaning = _MEANINGS.get(error.reason)
    return f"{meaning} ({error.reason})" if meaning else str(error.reason)
