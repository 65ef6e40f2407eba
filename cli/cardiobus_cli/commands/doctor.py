import logging
from collections.abc import Iterator
from dataclasses import asdict

import typer

from cardiobus.settings.loading import BadSettings
from cardiobus_cli.app import app, config_file, settings_of
from cardiobus_cli.doctor import Finding, Verdict
from cardiobus_cli.output import AsJson, print_json, printable


@app.command()
def doctor(context: typer.Context, as_json: AsJson = False) -> None:
    """Check settings, certificates, disk, database, broker, services and devices; say what to fix."""
    # What the libraries would log is in the findings.
    logging.disable()
    findings = []
    for finding in _examine(context):
        findings.append(finding)
        if not as_json:
            print(printable(f"{finding.verdict:8}{finding.subject:18} {finding.seen}"), flush=True)
            if finding.fix:
                print(f"{'':27}-> {finding.fix}")
    if as_json:
        print_json([asdict(finding) for finding in findings])
    if any(finding.verdict is Verdict.FAULT for finding in findings):
        raise typer.Exit(1)


def _examine(context: typer.Context) -> Iterator[Finding]:
    from cardiobus_cli.doctor import configuration, running, storage

    try:
        settings = settings_of(context)
    except BadSettings as error:
        yield Finding(
            "configuration", Verdict.FAULT, str(error), "Correct it; docs/configuration.md has every key."
        )
        return
    yield Finding("configuration", Verdict.OK, str(config_file(context) or "No file: the defaults"))
    yield from configuration.check_settings(settings)
    yield from configuration.check_certificates(settings)
    yield from storage.check_disk(settings)
    yield from storage.check_database(settings)
    yield from storage.check_broker(settings)
    yield from running.check_running(settings)
