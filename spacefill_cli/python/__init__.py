"""The Python front end: what `api` and `tables` need to take Python's objects and give them back."""
