"""`bmi reproduce`: the papers' results beside ours."""
