"""Kriging: models of correlation, the terms of a trend, and the variance that some sites leave."""
