"""Sites that may go anywhere in a region."""
