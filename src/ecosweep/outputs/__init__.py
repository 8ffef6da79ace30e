"""The names and records that results are made of, which writers and readers share."""
