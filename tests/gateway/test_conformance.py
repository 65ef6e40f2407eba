"""The tables of docs/conformance.md say what the code does."""

import re
import tomllib
from pathlib import Path

import pytest
from pynetdicom import AllStoragePresentationContexts, NonPatientObjectPresentationContexts

from cardiobus.dicom import decoding
from cardiobus.dicom.implementation import IMPLEMENTATION_CLASS_UID
from cardiobus.errors import Unavailable
from cardiobus.settings import Settings
from cardiobus.settings.devices import DicomService
from cardiobus.settings.dicom import DicomSettings
from cardiobus_archive import statuses as archive
from cardiobus_dicom_gateway import classes, statuses
from cardiobus_dicom_gateway.inbound import exchange, server, storage
from cardiobus_dicom_gateway.wire import association, upper_layer
from cardiobus_dicom_gateway.wire.commands import Verb
from cardiobus_dicom_gateway.wire.negotiation import Declined, Proposal, Rejection
from cardiobus_mpps import lifecycle as mpps
from cardiobus_storage_commit import protocol as commit

DOCS = Path(__file__).parents[2] / "docs"
STATEMENT = (DOCS / "conformance.md").read_text(encoding="utf-8")


def table(header):
    """The rows of the table whose header starts with these cells."""
    lines = STATEMENT.partition(f"\n| {header} |")[2].partition("\n\n")[0].splitlines()[2:]
    assert lines, f"no table of {header}"
    return [[cell.strip(" `") for cell in line.strip("|").split("|")] for line in lines]


def stated(*requests):
    rows = table("Request | Status")
    return {
        int(status, 16) for names, status, _ in rows if not requests or set(requests) & set(names.split(", "))
    }


def is_accepted(uid, services):
    return not isinstance(classes.choose_syntax(Proposal(uid, classes.MESSAGE_SYNTAXES), services), Declined)


def test_classes_and_the_services_that_allow_them():
    rows = [row for row in table("Class | UID") if row[1] != "any"]
    assert {uid for _, uid, *_ in rows} == set(classes.SopClass)
    for name, uid, service, provider, _ in rows:
        allowing = {each for each in DicomService if is_accepted(uid, [each])}
        assert allowing == {"always": set(DicomService), "none": set()}.get(service, {service}), name
        assert bool(allowing) == (provider == "yes"), name


def test_every_storage_class_of_the_standard_is_accepted():
    uids = [
        each.abstract_syntax for each in AllStoragePresentationContexts + NonPatientObjectPresentationContexts
    ]
    assert [uid for uid in uids if not is_accepted(uid, [DicomService.STORE])] == []


def test_transfer_syntaxes_in_order_of_preference():
    assert tuple(uid for _, uid in table("Syntax | UID")) == classes.MESSAGE_SYNTAXES
    assert f"`{IMPLEMENTATION_CLASS_UID}`" in STATEMENT


def test_rejections():
    rows = table("Result | Source")
    assert {tuple(int(cell[0]) for cell in row[:3]) for row in rows} == {each.value for each in Rejection}


def test_statuses_are_those_of_the_gateway_and_the_services():
    of_archive = {value for name, value in vars(archive).items() if name.isupper()}
    assert stated() == {*statuses.Status, *mpps.Status, *commit.Status, *of_archive}
    assert set(mpps.Status) <= stated("N-CREATE", "N-SET")
    assert set(commit.Status) <= stated("N-ACTION")
    assert of_archive <= stated("C-STORE", "C-FIND", "C-MOVE")


@pytest.mark.parametrize(
    "request_name", ["C-STORE", "C-FIND", "C-MOVE", "C-GET", "N-CREATE", "N-SET", "N-ACTION"]
)
def test_statuses_for_an_absent_service_and_for_a_bug(request_name):
    verb = Verb[request_name.replace("-", "_")]
    meanings = {int(row[1], 16): row[2] for row in table("Request | Status") if request_name in row[0]}
    assert meanings[statuses.of_failure(verb, Unavailable())[0]].startswith("Try again")
    assert "internal error" in meanings[statuses.of_failure(verb, KeyError())[0]]


def test_failure_reasons():
    assert {int(reason, 16) for reason, _ in table("Failure reason")} == set(commit.Outcome) - {0}


def test_limits():
    for setting, default, _ in table("Setting | Default"):
        assert getattr(DicomSettings(), setting) == int(default), setting
    units = {"KiB": 2**10, "MiB": 2**20}
    fixed = [limit.partition(" ") for _, limit, _ in table("What | Limit")]
    assert [int(number) * units.get(unit, 1) for number, _, unit in fixed] == [
        upper_layer.LARGEST_NEGOTIATION,
        association.LARGEST_COMMAND,
        exchange.LARGEST_IDENTIFIER,
        exchange.LARGEST_DATASET,
        decoding.MAX_BYTES,
        decoding.MAX_DEPTH,
        storage.LONGEST_UID,
        server.MOST_STRANGERS,
    ]


def test_examples_of_listeners_are_valid_settings():
    examples = re.findall(r"```toml\n(.*?)```", (DOCS / "dicom.md").read_text(encoding="utf-8"), re.DOTALL)
    ports = [set(Settings.model_validate(tomllib.loads(example)).dicom.ports) for example in examples]
    assert ports == [{11112}, {11112, 4006}, {11112, 2762}]
