"""What is written to disk: shards, zarr cubes, CSV tables, and the manifest that
vouches for them."""
