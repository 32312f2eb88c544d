"""The compliance report and the evidence archive. `output` and `periods` are the ways in."""
