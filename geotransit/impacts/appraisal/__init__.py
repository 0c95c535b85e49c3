"""What a design is worth: its effects, their prices, and their present value."""
