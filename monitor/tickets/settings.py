"""Which alerts become tickets, and where they go."""

from monitor.settings import Section


class TicketSettings(Section, frozen=True, kw_only=True):
    pass


class WebhookSettings(Section, frozen=True, kw_only=True):
    pass
