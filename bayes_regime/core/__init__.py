"""What a family is made of, and what follows for every family: estimation and simulation."""
