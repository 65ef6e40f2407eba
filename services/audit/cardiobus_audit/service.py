"""Who did what, and who may: the trail, and the accounts that its names refer to."""

from cardiobus.messages import accounts, audit
from cardiobus.service import Service
from cardiobus_audit import callers, tables
from cardiobus_audit.accounts import sessions, tokens, users
from cardiobus_audit.forwarding import forwarder
from cardiobus_audit.trail import appending, searching, verifying


def build(service: Service) -> None:
    service.keeps(tables.metadata)
    service.reads_stream(appending.append)
    service.every(1, forwarder.forward)
    service.answers(audit.SearchAudit, searching.search, read_only=True)
    service.answers(audit.ShowAuditEntry, searching.show, read_only=True)
    service.answers(audit.VerifyAudit, verifying.verify, read_only=True)
    service.answers(audit.ListCallers, callers.list_callers, read_only=True)
    service.answers(audit.ListLatestQueries, callers.latest_queries, read_only=True)

    service.answers(accounts.ListUsers, users.list_users, read_only=True)
    service.answers(accounts.AddUser, users.add_user)
    service.answers(accounts.ChangeUser, users.change_user)
    service.answers(accounts.RemoveUser, users.remove_user)
    service.answers(accounts.OfferSetUp, users.offer_set_up)
    service.answers(accounts.CompleteSetUp, users.complete_set_up)
    service.answers(accounts.BeginLogin, sessions.begin_login)
    service.answers(accounts.OpenSession, sessions.open_session)
    service.answers(accounts.CheckSession, sessions.check_session)
    service.answers(accounts.CloseSession, sessions.close_session)
    service.answers(accounts.ListTokens, tokens.list_tokens, read_only=True)
    service.answers(accounts.AddToken, tokens.add_token)
    service.answers(accounts.RevokeToken, tokens.revoke_token)
    service.answers(accounts.CheckToken, tokens.check_token)
