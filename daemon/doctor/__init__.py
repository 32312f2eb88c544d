"""What `cpms doctor` checks. It creates nothing, and leaves alone whatever is in use."""
