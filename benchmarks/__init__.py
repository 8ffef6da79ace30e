"""`make bench`. Every figure is a ratio within one run, or stands beside its peers from
the same run."""
