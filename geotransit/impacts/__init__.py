"""What traffic does to air, to safety and to those who live near it."""
