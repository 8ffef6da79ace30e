"""What has no formula: equilibria by search, and averages by simulation."""
