"""What a question is, apart from how it is answered: problems, criteria, constraints and solutions."""
