"""The search for the least kriging variance."""
