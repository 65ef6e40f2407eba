"""Settings that are valid, yet unwise, and the certificates that they name."""

from collections.abc import Iterator
from datetime import timedelta

from cryptography import x509
from pydantic import BaseModel

from cardiobus import clock, tls
from cardiobus.errors import Refused
from cardiobus.settings import Settings
from cardiobus.settings.base import Tls
from cardiobus_cli.doctor import Finding, Verdict

_NOTICE = timedelta(days=30)
_SHORTEST_TOKEN = 16


def check_settings(settings: Settings) -> Iterator[Finding]:
    dicom, hl7, http = settings.dicom, settings.hl7, settings.http
    yield Finding(
        "time zone", Verdict.OK, f"{settings.zone}, where it is {clock.now().astimezone(settings.zone):%H:%M}"
    )
    if not dicom.on_loopback and dicom.admits_unknown:
        fix = "List your devices, and remove dicom.allow_unknown."
        yield Finding("dicom", Verdict.WARNING, "Anyone on the network may query and retrieve", fix)
    if not dicom.admits_unknown and not settings.devices:
        yield Finding("dicom", Verdict.WARNING, "No device is admitted", "Add [devices.TITLE] for each.")
    if not hl7.on_loopback and not hl7.allow_unknown and not hl7.senders:
        yield Finding(
            "hl7", Verdict.WARNING, "No sender is admitted", "Add [hl7.senders.NAME] with its host."
        )
    if not http.on_loopback and not http.base_url.startswith("https:"):
        yield Finding("http", Verdict.WARNING, "Passwords cross the network unencrypted", "Set [http.tls].")
    if http.token and len(http.token.get_secret_value()) < _SHORTEST_TOKEN:
        fix = f"Use at least {_SHORTEST_TOKEN} random characters, or remove http.token to have one made."
        yield Finding("http", Verdict.WARNING, "The admin token is short", fix)


def check_certificates(settings: Settings) -> Iterator[Finding]:
    for key, files in _tls_sections(settings, ""):
        try:
            tls.client_context(files)
            pem = b"\n".join(file.read_bytes() for file in (files.certificate, files.ca) if file)
            chain = x509.load_pem_x509_certificates(pem) if pem else []
        except (Refused, OSError, ValueError) as error:
            fix = "Give readable PEM files, with the key unencrypted and belonging to the certificate."
            yield Finding(key, Verdict.FAULT, str(error), fix)
            continue
        # Our own comes first. A bundle of authorities may hold old ones that do no harm.
        if chain:
            yield _validity(
                key, chain[0] if files.certificate else max(chain, key=lambda c: c.not_valid_after_utc)
            )


def _validity(key: str, certificate: x509.Certificate) -> Finding:
    now, start, end = clock.now(), certificate.not_valid_before_utc, certificate.not_valid_after_utc
    renew = "Renew the certificate and restart."
    if now < start:
        return Finding(
            key, Verdict.FAULT, f"Not valid before {start:%Y-%m-%d}", "Check this machine's clock."
        )
    if end < now:
        return Finding(key, Verdict.FAULT, f"The certificate expired on {end:%Y-%m-%d}", renew)
    if end < now + _NOTICE:
        return Finding(key, Verdict.WARNING, f"The certificate expires on {end:%Y-%m-%d}", renew)
    return Finding(key, Verdict.OK, f"Valid until {end:%Y-%m-%d}")


def _tls_sections(value: object, key: str) -> Iterator[tuple[str, Tls]]:
    if isinstance(value, Tls):
        yield key.lstrip("."), value
    elif isinstance(value, BaseModel | dict | list):
        for name, part in enumerate(value) if isinstance(value, list) else dict(value).items():
            yield from _tls_sections(part, f"{key}.{name}")
