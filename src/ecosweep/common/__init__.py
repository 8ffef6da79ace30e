"""What every package may use, and none owns: arrays, errors, files and limits."""
