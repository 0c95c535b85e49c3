"""Trip matrices that trade off spread, cost and the observed pattern (Maadi, 2017)."""
