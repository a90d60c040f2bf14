"""`bmi observe`, `experiment` and `subject`: a whole day with a subject, and its report."""
