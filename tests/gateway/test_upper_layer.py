"""What `wire.upper_layer` relies on inside pynetdicom, and the command codec against pydicom's."""

import ast
import inspect
import io
import threading
from types import SimpleNamespace

import psutil
import pynetdicom
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pynetdicom import fsm
from pynetdicom.dsutils import decode

from cardiobus_dicom_gateway.wire import commands, upper_layer
from cardiobus_dicom_gateway.wire.association import Association, Context
from cardiobus_dicom_gateway.wire.commands import Command, Verb
from tests.gateway.peers import RawPeer


def test_pynetdicom_is_the_version_that_was_read():
    assert pynetdicom.__version__ == "3.0.4"


def test_actions_use_only_what_the_stand_ins_were_written_for():
    used = {
        node.attr
        for _, action, _ in fsm.ACTIONS.values()
        for node in ast.walk(ast.parse(inspect.getsource(action)))
        if isinstance(node, ast.Attribute)
        and ast.unparse(node.value) in ("dul", "dul.assoc", "assoc", "sock")
    }
    assert used == {
        *("_recv_pdu", "_send", "artim_timer", "assoc", "kill_dul", "socket", "to_provider_queue"),
        *("to_user_queue", "acceptor", "requestor", "is_requestor", "dimse", "close", "connect"),
    }


@pytest.mark.parametrize(("event", "action"), [("Evt9", "DT-1"), (upper_layer.DATA_RECEIVED, "DT-2")])
def test_data_does_not_change_the_state_so_it_may_bypass_the_machine(event, action):
    assert fsm.TRANSITION_TABLE[event, upper_layer.ESTABLISHED] == action
    assert fsm.ACTIONS[action][2] == upper_layer.ESTABLISHED


def test_idle_association_is_one_thread_that_does_not_poll(gateway):
    before = set(threading.enumerate())
    with RawPeer(gateway).associated() as peer:
        assert peer.echo() == 0
        [thread] = set(threading.enumerate()) - before
        if not psutil.LINUX:
            pytest.skip("only Linux counts a thread's wake-ups")
        wake_ups = psutil.Process(thread.native_id).num_ctx_switches
        asleep = wake_ups().voluntary
        thread.join(0.3)
        assert wake_ups().voluntary - asleep < 20


def test_command_reads_the_same_in_pydicom():
    request = Command(Verb.N_SET, requested_class="1.2.3", requested_instance="1.2.34", message_id=9)
    encoded = commands.encode(
        request.response(0x0110, "Müller\\x\n" + "y" * 99, error_id=0xA710, failed=70_000)
    )
    read = decode(io.BytesIO(encoded), True, True)
    assert read.CommandGroupLength == len(encoded) - 12
    assert (read.CommandField, read.MessageIDBeingRespondedTo, read.Status) == (0x8120, 9, 0x0110)
    assert (read.AffectedSOPClassUID, read.AffectedSOPInstanceUID) == ("1.2.3", "1.2.34")
    assert read.ErrorComment == "Muller/x " + "y" * 55
    assert (read.ErrorID, read.NumberOfFailedSuboperations) == (0xA710, 0xFFFF)


@given(st.binary(max_size=60))
def test_any_bytes_are_a_command_or_a_value_error(tail):
    try:
        read = commands.decode(commands.encode(Command(Verb.C_ECHO)) + tail)
    except ValueError:
        return
    assert commands.decode(commands.encode(read)).field == read.field


@given(st.lists(st.binary(max_size=300), max_size=6), st.integers(64, 200))
def test_fragments_are_even_within_the_peers_limit_and_complete(chunks, max_pdu):
    sent = bytearray()
    layer = SimpleNamespace(stream=SimpleNamespace(send=sent.extend))
    Association(layer, [], max_pdu).send(Context(1, "", ""), Command(Verb.C_STORE), chunks)
    data, last_flags = b"", []
    while sent:
        length = int.from_bytes(sent[2:6])
        assert length <= max_pdu
        if not sent[11] & 1:
            data += sent[12 : 6 + length]
            last_flags.append(bool(sent[11] & 2))
            assert last_flags[-1] or length % 2 == 0
        del sent[: 6 + length]
    assert data == b"".join(chunks)
    assert last_flags == [False] * (len(last_flags) - 1) + [True]
