"""The methods of searching for lines."""
