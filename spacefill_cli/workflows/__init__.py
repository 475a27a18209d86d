"""A function for each verb, which the command and `tables` both call."""
