"""Jobs for a worker's child process, which must be able to import them."""

import os


def identify(store, site):
    return os.getpid(), site.name


def secrets(store, site):
    return site.mqtt, site.alerts, [name for name in os.environ if name.startswith("CPMS_")]


def spin(store, site, begun):
    begun.touch()
    while True:
        pass


def die(store, site):
    os._exit(1)
