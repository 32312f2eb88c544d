"""Jobs for the console's child process, which must be able to import them."""

import os


def identify(store, site):
    return os.getpid(), site.name


def spin(store, site, begun):
    begun.touch()
    while True:
        pass


def die(store, site):
    os._exit(1)
