"""Asking several services for one page, which is still worth showing when some of them are away."""

from cardiobus.errors import Cause, Refused, Unavailable
from cardiobus.messages.base import PROMPT_SECONDS, Item, Page, Reply, Request
from cardiobus_console.visit import Visit


class Sources:
    def __init__(self, visit: Visit) -> None:
        self.visit = visit
        # The services that did not answer, and what others refused to say. The page must show both.
        self.away: list[str] = []
        self.refusals: list[str] = []

    def get(self, request: Request[Reply], *, audited: bool = True) -> Reply | None:
        """None where there is no such thing, or no answer. Unaudited is for patients that are not shown."""
        if request.service in self.away:
            return None
        ask = self.visit.ask if audited else self.visit.service.bus.request
        try:
            return ask(request, timeout=PROMPT_SECONDS)
        except Unavailable:
            self.away.append(request.service)
        except Refused as refusal:
            if refusal.cause is not Cause.NOT_FOUND:
                self.refusals.append(refusal.reason)
        return None

    def items(self, request: Request[Page[Item]], *, audited: bool = True) -> list[Item]:
        page = self.get(request, audited=audited)
        return page.items if page else []

    def nothing_found(self, what: str) -> Exception:
        """Never say that a record does not exist when its service merely did not answer."""
        if self.away:
            return Unavailable(f"No answer from {', '.join(self.away)}")
        return Refused(next(iter(self.refusals), f"There is no such {what}"), Cause.NOT_FOUND)
