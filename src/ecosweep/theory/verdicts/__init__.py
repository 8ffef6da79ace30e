"""From the signs of invasion rates to each species' fate."""
