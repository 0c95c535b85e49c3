"""What traffic does to air and safety."""
