"""`bmi evaluate`: held-out accuracy, effective delay and the lead to use."""
