"""From a model file to symbols: drift, noise, and how each variable behaves near
zero."""
