"""The search by exchanges among listed offers, for objectives that are a sum over the rows."""
