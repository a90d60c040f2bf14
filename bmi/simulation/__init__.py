"""`bmi simulate`: closed-loop experiments with simulated subjects."""
