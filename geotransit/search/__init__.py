"""Multi-objective search. It knows nothing of transport."""
