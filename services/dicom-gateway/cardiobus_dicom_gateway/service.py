"""The DICOM edge: it speaks the protocol in both directions and owns no table.

What devices ask is routed in `inbound.dispatch`; what other services ask of devices is routed here.
"""

from cardiobus.messages import peers
from cardiobus.service import Service
from cardiobus_dicom_gateway.inbound.server import Server
from cardiobus_dicom_gateway.outbound.peers import Peers


def build(service: Service) -> None:
    service.listens(Server(service))
    outbound = Peers(service)
    service.answers(peers.EchoDevice, outbound.echo)
    service.answers(peers.SendCommitmentReport, outbound.send_report)
    service.answers(peers.ForwardStep, outbound.forward_step)
    service.answers(peers.NotifyStep, outbound.notify_step)
    service.answers(peers.SendInstances, outbound.send_instances)
    service.answers(peers.AskCommitment, outbound.ask_commitment)
    service.answers(peers.MoveToUs, outbound.move_to_us)
