"""Alerts to people, through Apprise."""
