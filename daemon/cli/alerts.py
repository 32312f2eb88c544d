"""`cpms test-alert`."""

import typer

from daemon.cli.common import DEFAULT_SITE_FILE, SiteFile, load
from daemon.errors import UserError


def send_test_alert(config: SiteFile = DEFAULT_SITE_FILE) -> None:
    """Send a test message to each receiver of alerts."""
    from daemon.alerts.message import Message
    from daemon.alerts.sender import Sender

    site = load(config)
    if site.alerts is None:
        raise UserError(f"{site.path} has no [alerts] section; add one, with urls_file")
    if not site.alerts.receivers:
        raise UserError("; ".join(one for one in site.warnings if one.startswith("alerts")))
    senders = {receiver: Sender(receiver) for receiver in site.alerts.receivers}
    failures = 0
    for receiver, sender in senders.items():
        body = f"This is only a test. cpms will tell you of: {', '.join(receiver.topics)}."
        failure = sender.send(Message(f"{site.name}: test alert", body, "info"))
        print(f"{receiver.name}: {f'FAILED: {failure}' if failure else 'sent'}", flush=True)
        failures += bool(failure)
    if failures:
        raise typer.Exit(1)
