"""A Sparkplug B edge node. Comments cite version 3.0 of the specification by its tck-ids."""
