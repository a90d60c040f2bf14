"""`bmi inspect`, `convert`, `synth` and `stream`: work on one recording."""
