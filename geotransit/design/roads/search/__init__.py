"""The methods of searching for road designs."""
