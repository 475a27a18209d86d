"""Sites that have room for only so much, and the assignment of each row to one of them."""
