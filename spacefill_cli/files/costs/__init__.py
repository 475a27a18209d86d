"""Tables of travel costs: a rectangle with labels, or a long table with a row for each pair."""
