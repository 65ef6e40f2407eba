import os

import pytest

from cardiobus.settings.hl7 import Hl7Settings
from cardiobus.settings.loading import BadSettings, LiveSettings, load
from tests.support.waiting import eventually
from tools import settings_reference

SAMPLE = '# Herzkatheter Süd\n[devices.Cart1]\nroom = "Süd"\nport = 104\n'


@pytest.fixture
def file(tmp_path, monkeypatch):
    for name in [name for name in os.environ if name.startswith("CARDIOBUS_")]:
        monkeypatch.delenv(name)
    return tmp_path / "cardiobus.toml"


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("[dicom]\nprot = 104", "dicom.prot: unknown key; did you mean port"),
        ("[dicomm]\nport = 104", "dicomm: unknown key; did you mean dicom"),
        ("[devices.A]\nroomm = 'x'", "devices.A.roomm: unknown key; did you mean room"),
        ("[dicom]\nport = 70000", "dicom.port"),
        ("[devices.A]\nprofile = 'toaster'", "devices.A.profile"),
        ("[devices.LONGER_THAN_SIXTEEN]", "LONGER_THAN_SIXTEEN: an AE title is 1 to 16"),
        ("timezone = 'Mars/Olympus'", "timezone: not a known time zone"),
        ("[mpps]\nforward_to = ['RIS']", "mpps.forward_to: RIS needs"),
        ("[dicom\n", "line 1"),
        ("[dicom]\nport =\u00a0104", "line 2.*no-break"),
        ("timezone = \u201cUTC\u201d", "curly quotes"),
        ('data_dir = "D:\\cardiobus"', "single quotes"),
        ("[dicom]\nport = true", "dicom.port: write a number"),
        ("[devices.A]\nhost = '192.0.2.7:104'", "devices.A.host: write a host name or an IP address alone"),
        ("[devices.A]\nhost = '192.0.2'", "devices.A.host"),
        ("[devices.A]\nhost = ''", "devices.A.host"),
        ("[devices.A]\nroom = 'cath/1'", "devices.A.room"),
        ("[devices.A]\nroom = 'cath1'\n[devices.B]\nroom = 'Cath 1'", "A and B spell their room differently"),
    ],
)
def test_a_wrong_setting_is_named(file, text, named):
    file.write_text(text, encoding="utf-8")

    with pytest.raises(BadSettings, match=named):
        load(file)


@pytest.mark.parametrize("url", ["mysql://user:hunter2@host/db", "postgresql://user:hunter2@host:port/db"])
def test_a_wrong_url_is_named_without_its_password(file, url):
    file.write_text(f"database_url = '{url}'")

    with pytest.raises(BadSettings, match="database_url") as error:
        load(file)

    assert "hunter2" not in str(error.value)


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-8", "\r")]
)
def test_a_file_as_editors_save_it_reads_like_a_clean_one(file, encoding, newline):
    file.write_text(SAMPLE, encoding=encoding, newline=newline)

    assert load(file).devices["Cart1"].room == "Süd"


def test_a_legacy_code_page_is_not_guessed(file):
    file.write_text(SAMPLE, encoding="cp1252")

    with pytest.raises(BadSettings, match=r"not UTF-8 text \(line 1\)"):
        load(file)


def test_the_environment_overrides_the_file_key_by_key(file, monkeypatch):
    file.write_text(SAMPLE, encoding="utf-8")
    monkeypatch.setenv("CARDIOBUS_DICOM__PORT", "4242")
    monkeypatch.setenv("CARDIOBUS_DEVICES__CART1__PORT", "105")
    monkeypatch.setenv("CARDIOBUS_DEVICES__XRAY1__ROOM", "cath1")

    settings = load(file)

    assert settings.dicom.port == 4242
    assert (settings.devices["Cart1"].port, settings.devices["Cart1"].room) == (105, "Süd")
    assert settings.devices["XRAY1"].room == "cath1"


def test_a_misspelt_variable_is_named(file, monkeypatch):
    monkeypatch.setenv("CARDIOBUS_DICOM__PROT", "4242")

    with pytest.raises(BadSettings, match=r"dicom\.prot"):
        load(None)


@pytest.mark.parametrize(
    ("given", "meant"),
    [("DICOM_PORT", "DICOM__PORT"), ("DATABASE_URI", "DATABASE_URL"), ("DATADIR", "DATA_DIR")],
)
def test_a_variable_that_nearly_names_a_setting_is_not_ignored(file, monkeypatch, given, meant):
    monkeypatch.setenv(f"CARDIOBUS_{given}", "1")
    with pytest.raises(BadSettings, match=f"{given}: unknown variable; did you mean CARDIOBUS_{meant}"):
        load(None)


def test_other_programs_variables_with_our_prefix_are_left_alone(file, monkeypatch):
    monkeypatch.setenv("CARDIOBUS_DICOM_PORT", "tcp://192.0.2.7:104")
    monkeypatch.setenv("CARDIOBUS_DICOM_SERVICE_PORT", "104")
    monkeypatch.setenv("CARDIOBUS_TEST_BROKER_URL", "amqp://localhost")
    assert load(None).dicom.port == 11112


def test_a_relative_path_starts_at_the_file(file):
    file.write_text("")

    assert load(file).data_dir == file.parent / "data"


def test_a_change_is_followed_and_a_broken_one_ignored(file):
    file.write_text("[devices.A]")
    live = LiveSettings(file)

    file.write_text("[devices.A]\n[devices.B]")
    eventually(lambda: "B" in live.current().devices)
    file.write_text("[devices.C]\nport = 'none'")
    eventually(lambda: live.current() and live.fault)

    assert set(live.current().devices) == {"A", "B"}


def test_an_open_port_does_not_admit_strangers_because_the_file_now_says_loopback(file):
    file.write_text("[dicom]\nhost = '0.0.0.0'")
    live = LiveSettings(file)

    file.write_text("[devices.A]")
    eventually(lambda: live.current().devices)

    assert not live.current().dicom.admits_unknown


def test_the_reference_in_the_docs_is_current():
    assert settings_reference.PAGE.read_text() == settings_reference.page(), "run `make docs`"
    assert "| None" not in settings_reference.page(), "a setting has no description"


@pytest.mark.parametrize(("address", "admitted"), [("127.0.0.1", True), ("::1", True), ("192.0.2.7", False)])
def test_a_proxy_does_not_open_a_loopback_port_to_unlisted_senders(address, admitted):
    assert Hl7Settings(trusted_proxies=["127.0.0.1"]).admits(address) is admitted
