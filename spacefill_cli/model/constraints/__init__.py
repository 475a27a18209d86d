"""Rules that every design must keep: a module for each, and `base.Constraint` for what they share."""
