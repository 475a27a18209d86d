"""From tables to a study: roles, second files, CRSs, extents and sampling frames."""
