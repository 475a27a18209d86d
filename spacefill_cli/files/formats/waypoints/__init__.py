"""Writes the chosen rows as named waypoints, for a GPS or a phone."""
